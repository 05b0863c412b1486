"""Linear maps, each with its exact adjoint."""
