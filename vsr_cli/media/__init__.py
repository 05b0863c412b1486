"""Files: what reading and writing share."""
