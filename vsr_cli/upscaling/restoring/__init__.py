"""Restoring a clip's frames: what is decided for a video, reading its wear, and running the network on its frames."""
