"""`python -m vsr_cli`."""

from vsr_cli.cli.main import main

main()
