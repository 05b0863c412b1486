"""Multi-frame forward-backward splitting with a sparse curvelet prior (Sun, Fei, Wei and Xiao)."""
