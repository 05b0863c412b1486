"""Simulations of what cameras, tape, film and codecs do to video. Start at `recipes`.

A *clip* here is a float32 array shaped (frames, 3, rows, columns): full-resolution Y, U and V in studio range.
On average the luma keeps its place and its level, so that the result can be compared with the truth. Only the colour
of composite video and tape is displaced.
"""
