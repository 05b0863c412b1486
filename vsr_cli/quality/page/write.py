"""Write the HTML report, by filling in its template."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path

import jinja2

from vsr_cli.quality import figures
from vsr_cli.quality.page.charts import draw_charts
from vsr_cli.quality.page.exhibit import Exhibit
from vsr_cli.quality.page.images import WORST_ERROR, draw_legends, encode_exhibit
from vsr_cli.quality.report import Report

_ASSETS = Path(__file__).parent


def _format_time(seconds: float) -> str:
    """Return a time as minutes and seconds, such as 1:05.20."""
    minutes, rest = divmod(round(seconds, 2), 60)
    return f"{minutes:.0f}:{rest:05.2f}"


def _load_template(name: str) -> jinja2.Template:
    """Load one of the page's templates, which escapes all the text that it is given."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["format_time"] = _format_time
    # These are named here, so that a search or a refactoring tool finds their use.
    environment.globals.update(
        format_scores=figures.format_scores,
        format_ranking=figures.format_ranking,
        list_caveats=figures.list_caveats,
        format_blur_option=figures.blur_option,
        format_duration=figures.format_duration,
    )
    return environment.get_template(name)


def write_page(report: Report, exhibits: Sequence[Exhibit], path: Path) -> None:
    """Write a report and its exhibits as one HTML file.

    Users' text is escaped, and the page's policy lets no script run but its own.
    """
    template = _load_template("compare.html" if "methods" in report else "job.html")
    script = (_ASSETS / "page.js").read_text(encoding="utf-8")
    script_digest = hashlib.sha256(script.encode()).digest()
    input_path = report["input"]["path"]
    page = template.render(
        report=report,
        name=Path(input_path).name or input_path,
        moments=[encode_exhibit(exhibit) for exhibit in exhibits],
        charts=draw_charts(report),
        legends=draw_legends(),
        worst_error=WORST_ERROR,
        script=script,
        script_hash=base64.b64encode(script_digest).decode(),
    )
    path.write_text(page, encoding="utf-8", errors="backslashreplace", newline="\n")
