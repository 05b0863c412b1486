"""Reports, and writing them as JSON and CSV."""

import csv
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

Report = dict[str, Any]
Row = dict[str, Any]

SCHEMA = 1
PICTURE_METRICS = ("psnr", "psnr_y", "ssim_y", "cc")
METRICS = (*PICTURE_METRICS, "epe", "angular_error", "consistency_psnr", "flicker")
COLUMNS = ("frame", "time", *METRICS, "scene", "blur", "noise", "scan", "flagged")
_FORMULA_STARTS = tuple("=+-@\t\r\n\uff1d\uff0b\uff0d\uff20")  # the last four are the full-width forms


def new_row(frame: int, time: float) -> Row:
    return dict.fromkeys(COLUMNS) | {"frame": frame, "time": time}


def means(rows: Sequence[Mapping[str, Any]], keys: Sequence[str] = METRICS) -> dict[str, float | None]:
    """Return each figure's mean over the frames that have it."""
    known = {key: [row[key] for row in rows if row[key] is not None] for key in keys}
    return {key: fmean(values) if values else None for key, values in known.items()}


def write_json(report: Report, path: Path) -> None:
    path.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def spreadsheet_cell(value: object) -> object:
    """Keep a spreadsheet from taking a name for a formula."""
    text = " | ".join(value) if isinstance(value, list) else value
    return f"'{text}" if isinstance(text, str) and text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def write_csv(rows: Sequence[Row], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        table = csv.DictWriter(file, list(rows[0]))
        table.writeheader()
        table.writerows({key: spreadsheet_cell(value) for key, value in row.items()} for row in rows)
