"""Write a disc's chapters as a file that the ffmpeg program takes them from."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path


def write_chapters(marks: Sequence[Fraction], path: Path) -> Path:
    """Write the chapters that lie between some times, in FFmpeg's metadata format, and return the file."""
    lines = [";FFMETADATA1"]
    for number, (start, end) in enumerate(pairwise(marks), 1):
        lines += [
            "[CHAPTER]",
            "TIMEBASE=1/90000",
            f"START={round(start * 90000)}",
            f"END={round(max(start, end) * 90000)}",
        ]
        lines.append(f"title=Chapter {number}")
    path.write_text("\n".join(lines) + "\n")
    return path
