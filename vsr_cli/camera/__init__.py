"""The camera model, and its estimation from footage."""
