"""Probing and decoding videos, stills, folders and pipes."""
