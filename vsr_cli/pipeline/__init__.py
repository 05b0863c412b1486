"""Whole jobs: plans, windows, tiles and scoring."""
