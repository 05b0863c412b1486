"""Restoring worn footage: the network that does it, and the gauge that finds what is wrong with a video."""
