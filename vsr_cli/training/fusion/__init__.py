"""Train a fusion model. Only `network` and `trainer` need PyTorch."""
