"""A batch's report: a row for each file."""

import csv
from contextlib import suppress
from pathlib import Path

from vsr_cli.errors import OptionError
from vsr_cli.quality.report import Report, Row, spreadsheet_cell, write_json
from vsr_cli.version import __version__

SCHEMA = 1
STATUSES = "done", "skipped", "failed"
_COLUMNS = "input", "output", "status", "error", "method", "frames", "width", "height", "seconds", "resumed_frames"
_OPENINGS = b'{\n  "kind": "batch"', b"\xef\xbb\xbf" + ",".join(f'"{name}"' for name in _COLUMNS[:4]).encode()


def new_file_row(source: str, output: str | None) -> Row:
    return dict.fromkeys(_COLUMNS) | {"input": source, "output": output, "status": "skipped", "warnings": []}


def batch_report(source: Path, target: Path, rows: list[Row], passed_over: list[str], seconds: float) -> Report:
    summary = {status: sum(row["status"] == status for row in rows) for status in STATUSES}
    facts = {"kind": "batch", "schema": SCHEMA, "version": __version__, "source": str(source), "target": str(target)}
    return facts | {"seconds": round(seconds, 3), "summary": summary, "files": rows, "passed_over": passed_over}


def check_kind(path: Path) -> Path:
    if path.suffix.lower() not in (".json", ".csv"):
        raise OptionError(f"--report {path} is not a kind that a batch writes: end its name with .json or .csv")
    return path


def is_batch_report(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(100).replace(b"\r", b"").startswith(_OPENINGS)
    return False


def write_batch_report(report: Report, path: Path) -> None:
    if path.suffix == ".json":
        write_json(report, path)
        return
    # The mark at the start tells Excel that the names are UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        table.writerow(report["files"][0])
        table.writerows(map(spreadsheet_cell, row.values()) for row in report["files"])
