"""Algorithms and proximal maps that know nothing of video."""
