"""Writing results: encode the picture, join its segments, add the other tracks, and publish the finished file."""
