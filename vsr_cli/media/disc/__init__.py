"""DVDs, as folders and as images: their files, their index, and each title as one stream."""
