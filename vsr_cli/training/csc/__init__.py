"""Learn a csc model."""
