"""The trainers, and generated scenes whose ground truth is known exactly."""
