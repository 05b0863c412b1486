"""Running networks on the CPU, and reading their files."""
