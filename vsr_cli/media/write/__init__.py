"""Encoding, joining, adding the other tracks, and staging."""
