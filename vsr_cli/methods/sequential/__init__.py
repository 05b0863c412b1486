"""The sequential method, which solves a run of frames and their motion together (Héas, Drémeau and Herzet)."""
