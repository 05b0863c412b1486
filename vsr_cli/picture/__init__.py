"""Frames and clips in memory: their format, colour and orientation."""
