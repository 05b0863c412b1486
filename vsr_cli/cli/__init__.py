"""The command line: each command parses, calls its job and prints."""
