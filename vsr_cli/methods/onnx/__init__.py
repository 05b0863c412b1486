"""Models from elsewhere, run by ONNX Runtime."""
