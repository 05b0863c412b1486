"""Simulations of what cameras, tape, film and codecs do to video. Start at `recipes`.

A *clip* here is a float32 array shaped (frames, 3, rows, columns): full-resolution Y, U and V in studio range.
No step shifts the luma or changes its mean level, so that the result can be compared with the truth.
"""
