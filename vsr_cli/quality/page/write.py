"""Fill in the page's template."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path

import jinja2

from vsr_cli.quality import figures
from vsr_cli.quality.page.charts import charts
from vsr_cli.quality.page.exhibit import Exhibit
from vsr_cli.quality.page.images import WORST_ERROR, Shown, legends
from vsr_cli.quality.report import Report

_ASSETS = Path(__file__).parent


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds, 2), 60)
    return f"{minutes:.0f}:{rest:05.2f}"


def write_page(report: Report, exhibits: Sequence[Exhibit], path: Path) -> None:
    """Users' text is escaped, and the page's policy lets no script run but its own."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["clock"] = _clock
    script = (_ASSETS / "page.js").read_text(encoding="utf-8")
    page = templates.get_template("compare.html" if "methods" in report else "job.html").render(
        report=report,
        name=Path(report["input"]["path"]).name or report["input"]["path"],
        figures=figures,
        moments=[Shown.of(exhibit) for exhibit in exhibits],
        charts=charts(report),
        legends=legends(),
        worst_error=WORST_ERROR,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")
