"""Reports, and writing them as JSON and CSV."""

import csv
import json
import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

Report = dict[str, Any]
Row = dict[str, Any]

SCHEMA = 1
PICTURE_METRICS = ("psnr", "psnr_y", "ssim_y", "cc")
METRICS = (*PICTURE_METRICS, "epe", "angular_error", "consistency_psnr", "flicker")
COLUMNS = ("frame", "time", *METRICS, "scene", "blur", "noise", "scan", "flagged")
_FORMULA_STARTS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")  # the last four are the full-width forms
_TERMS_HELD = 1024  # of a sum; more are added up early, so that memory stays flat


def make_row(frame: int, time: float) -> Row:
    """Return a frame's row, with every figure still empty."""
    return dict.fromkeys(COLUMNS) | {"frame": frame, "time": time}


def average_rows(rows: Iterable[Mapping[str, Any]], keys: Sequence[str] = METRICS) -> dict[str, float | None]:
    """Return each figure's mean over the rows that have it, or None if no row has."""
    terms: dict[str, list[float]] = {key: [] for key in keys}
    counts: Counter[str] = Counter()
    for row in rows:
        for key, values in terms.items():
            if row[key] is not None:
                values.append(row[key])
                counts[key] += 1
                if len(values) > _TERMS_HELD:
                    values[:] = [math.fsum(values)]
    return {key: math.fsum(values) / counts[key] if values else None for key, values in terms.items()}


def _format_json(value: object, depth: int) -> str:
    """Return a value as JSON, indented to stand at some depth of a document."""
    return textwrap.indent(json.dumps(value, indent=2, allow_nan=False), "  " * depth)


def _write_rows(file: TextIO, rows: Iterable[Row]) -> None:
    """Write rows as a JSON array, one at a time."""
    separator = "\n"
    file.write("[")
    for row in rows:
        file.write(separator + _format_json(row, depth=2))
        separator = ",\n"
    file.write("\n  ]")


def write_json(report: Report, path: Path) -> None:
    """Write a report as JSON. Its `frames`, if it has any, may be any iterable of rows."""
    with path.open("w", encoding="utf-8") as file:
        separator = "{\n"
        for key, value in report.items():
            file.write(f"{separator}  {json.dumps(key)}: ")
            if key == "frames":
                _write_rows(file, value)
            else:
                file.write(_format_json(value, depth=1).lstrip())
            separator = ",\n"
        file.write("\n}\n")


def escape_cell(value: object) -> object:
    """Return a value for a CSV file, marked as text if a spreadsheet would take it for a formula."""
    if isinstance(value, list):
        value = " | ".join(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(rows: Iterable[Row], path: Path) -> None:
    """Write rows as a CSV file, with the first row's keys as its header."""
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        table = None
        for row in rows:
            if table is None:
                table = csv.DictWriter(file, list(row))
                table.writeheader()
            table.writerow({key: escape_cell(value) for key, value in row.items()})
