"""Read networks from ONNX files, and run them on the CPU."""
