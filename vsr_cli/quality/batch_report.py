"""Build and write the report of a batch, which has a row for each file."""

import csv
from pathlib import Path

from vsr_cli.errors import OptionError
from vsr_cli.quality.report import Report, Row, escape_cell, write_json
from vsr_cli.version import __version__

SCHEMA = 1
STATUSES = ("done", "skipped", "failed")
_COLUMNS = ("input", "output", "status", "error", "method", "frames", "width", "height", "seconds", "resumed_frames")
_JSON_OPENING = b'{\n  "kind": "batch"'
_CSV_OPENING = ",".join(f'"{name}"' for name in _COLUMNS[:4]).encode("utf-8-sig")
_OPENING_BYTES = 100


def make_file_row(source: str, output: str | None) -> Row:
    """Return the row for one file of a batch, which counts as skipped until it is filled in."""
    return dict.fromkeys(_COLUMNS) | {
        "input": source,
        "output": output,
        "status": "skipped",
        "warnings": [],
        "title": None,
    }


def build_batch_report(source: Path, target: Path, rows: list[Row], passed_over: list[str], seconds: float) -> Report:
    """Build a batch's report from the rows of its files."""
    statuses = [row["status"] for row in rows]
    return {
        "kind": "batch",
        "schema": SCHEMA,
        "version": __version__,
        "source": str(source),
        "target": str(target),
        "seconds": round(seconds, 3),
        "summary": {status: statuses.count(status) for status in STATUSES},
        "files": rows,
        "passed_over": passed_over,
    }


def check_kind(path: Path) -> Path:
    """Refuse a batch report's path unless it ends with .json or .csv, and return the path."""
    if path.suffix.lower() not in (".json", ".csv"):
        raise OptionError(f"--report {path} is not a kind that a batch writes: end its name with .json or .csv")
    return path


def is_batch_report(path: Path) -> bool:
    """Say whether a file exists and begins as a batch's report does."""
    try:
        with path.open("rb") as file:
            opening = file.read(_OPENING_BYTES)
    except OSError:
        return False
    return opening.replace(b"\r", b"").startswith((_JSON_OPENING, _CSV_OPENING))


def write_batch_report(report: Report, path: Path) -> None:
    """Write a batch's report as JSON or as CSV, as the path's suffix says."""
    if path.suffix == ".json":
        write_json(report, path)
        return
    rows = report["files"]
    # The byte order mark tells Excel that the names are UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        table.writerow(rows[0].keys())
        for row in rows:
            table.writerow(escape_cell(value) for value in row.values())
