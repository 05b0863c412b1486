"""Convolutional sparse coding super-resolution (Gu et al.)."""
