"""The plan of a job, and `process`, which applies it to a clip."""
