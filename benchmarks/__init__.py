"""Benchmarks on generated footage: `make bench`, or `python -m benchmarks NAME...`."""
