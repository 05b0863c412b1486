"""Dense motion between frames, its refinement, and cuts."""
