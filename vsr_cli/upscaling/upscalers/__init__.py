"""The upscalers: a method, plain resampling, or someone's ONNX model. Only `choose.py` asks which is which."""
