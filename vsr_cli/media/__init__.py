"""Reading and writing videos, stills, frame folders and flow files."""
