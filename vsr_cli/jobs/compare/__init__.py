"""Find which method suits a clip, from a few short stretches of it."""
