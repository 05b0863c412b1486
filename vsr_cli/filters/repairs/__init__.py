"""The stages that repair flicker, dirt and shake. `repair.py` runs them in order."""
