"""Train the network that restores worn footage."""
