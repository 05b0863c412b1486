"""Train a model for `csc`, the convolutional sparse coding method."""
