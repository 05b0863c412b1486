"""Turn frames as they were stored into frames as they were filmed."""
