"""The package's version, and a checksum that tells two builds of one version apart."""

import zlib
from pathlib import Path

# Raise it whenever the same input and options give other frames. tests/test_version.py fails until that is done.
__version__ = "0.4.0"


def compute_package_checksum(*patterns: str) -> str:
    """Return a checksum of the package's files that match any of the glob patterns."""
    package = Path(__file__).parent
    checksum = 0
    for path in sorted(path for pattern in patterns for path in package.glob(pattern)):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{checksum:08x}"
