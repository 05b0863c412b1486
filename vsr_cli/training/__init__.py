"""Generated scenes with exact ground truth, and the trainers."""
