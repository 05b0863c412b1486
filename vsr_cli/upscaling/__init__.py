"""Scenes, windows, tiles and colour planes: all that surrounds a method."""
