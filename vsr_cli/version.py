"""The release number, and a checksum that tells two builds of it apart."""

import zlib
from pathlib import Path

__version__ = "0.1.0"


def package_checksum(*patterns: str) -> str:
    checksum = 0
    for path in sorted(path for pattern in patterns for path in Path(__file__).parent.glob(pattern)):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return f"{checksum:08x}"
