"""The stages before and after the upscaler, a module for each. `pipeline/process.py` lists them in order."""
