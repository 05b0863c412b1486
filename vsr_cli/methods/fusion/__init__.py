"""Real samples placed by motion, and a small network in place of the iterative solve."""
