"""Run upscaling models that others have trained, by ONNX Runtime."""
