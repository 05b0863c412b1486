"""Train a model for the `fusion` method. Only `checkpoint`, `export`, `network` and `trainer` need PyTorch."""
