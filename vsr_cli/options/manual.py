"""The manual's table of options. `python -m vsr_cli.options.manual PAGE` writes it into a Markdown page."""

import re
import sys
from pathlib import Path

from vsr_cli.options.declaration import Option
from vsr_cli.options.options import DECLARED

_TABLE = re.compile(r"(<!-- options -->\n).*?(<!-- end of options -->)", re.DOTALL)


def _format_row(option: Option) -> str:
    """Return an option's row of the table."""
    usage = f"{', '.join(option.flags)} {option.placeholder}".rstrip()
    meaning = option.manual or option.help.removesuffix(".")
    return f"| `{usage}` | {meaning} |\n"


def insert_table(page: str) -> str:
    """Return a page with today's table between its two marks."""
    table = "| Option | Meaning |\n|---|---|\n" + "".join(map(_format_row, DECLARED.values()))
    return _TABLE.sub(lambda marks: f"{marks[1]}\n{table}\n{marks[2]}", page)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(insert_table(path.read_text(encoding="utf-8")), encoding="utf-8")
