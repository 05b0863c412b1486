"""What the user may ask for. Nothing here imports NumPy or FFmpeg at load time, so `vsr --help` is quick."""
