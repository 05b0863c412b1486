"""A module for each command's job."""
