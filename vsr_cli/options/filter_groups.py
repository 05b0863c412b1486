"""The options for the stages around the upscaler: repairs before it, and finishing touches after it."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from vsr_cli.options import values
from vsr_cli.options.declaration import Option, declare

if TYPE_CHECKING:
    from vsr_cli.media.filter_chain import FilterChain


@dataclass(frozen=True)
class RepairOptions:
    """What is repaired before frames are enlarged."""

    heading: ClassVar[str] = "Repairs"

    deflicker: str = declare(
        Option(
            flags=["--deflicker"],
            metavar="WHEN",
            default="auto",
            choices=["auto", "on", "off"],
            off="off",
            help="Even out exposure and colour: auto (default: for film), on or off.",
            manual="[Even out](repairs.md#flicker) exposure and colour: `auto` (default, for `film`), `on` or `off`",
        )
    )
    despot: str = declare(
        Option(
            flags=["--despot"],
            metavar="WHEN",
            default="auto",
            choices=["auto", "on", "off"],
            off="off",
            help="Remove specks, hairs and dropouts: auto (default: for film, and a tape's dropouts), on or off.",
            manual="Remove [specks, hairs and dropouts](repairs.md#dirt): `auto` (default, for `film`, and for"
            " the dropouts of `tape`), `on` or `off`",
        )
    )
    stabilize: str = declare(
        Option(
            flags=["--stabilize"],
            metavar="WHEN",
            default="off",
            choices=["on", "off"],
            help="Remove hand shake and gate weave: on, or off (default).",
            manual="Remove [hand shake and gate weave](repairs.md#shake): `on`, or `off` (default)",
        )
    )
    pre_filter: "FilterChain | None" = declare(
        Option(
            flags=["--pre-filter"],
            metavar="CHAIN",
            parse=values.parse_filter_chain,
            help="FFmpeg's filters, run before the repairs.",
            manual="A chain of [FFmpeg's filters](repairs.md#filter-chains), run before the repairs",
        )
    )


@dataclass(frozen=True)
class FinishOptions:
    """What is done to frames once they are enlarged."""

    heading: ClassVar[str] = "Finishing"

    sharpen: float = declare(
        Option(
            flags=["--sharpen"],
            kind="number",
            metavar="F",
            default=0,
            parse=partial(values.parse_amount, most=2),
            help="Steepen edges and thin lines, without halos: 0 (default) to 2.",
            manual="[Steepen edges](repairs.md#finishing) and thin lines, without halos: 0 (default) to 2",
        )
    )
    grain: float = declare(
        Option(
            flags=["--grain"],
            kind="number",
            metavar="F",
            default=0,
            parse=partial(values.parse_amount, most=32),
            help="Add fine grain of this deviation, in 8-bit levels.",
            manual="Add fine grain of this deviation, in 8-bit levels: 0 (default) to 32",
        )
    )
    post_filter: "FilterChain | None" = declare(
        Option(
            flags=["--post-filter"],
            metavar="CHAIN",
            parse=values.parse_filter_chain,
            help="FFmpeg's filters, run last.",
            manual="A chain of FFmpeg's filters, run last",
        )
    )
