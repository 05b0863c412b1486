"""The super-resolution methods and their registry."""
