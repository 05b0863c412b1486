"""Which repairs a job makes, and the stage that makes them."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from vsr_cli.filters.repairs.deflicker import deflicker
from vsr_cli.filters.repairs.despot import despot
from vsr_cli.filters.repairs.links import link_neighbours
from vsr_cli.filters.repairs.stabilize import stabilize
from vsr_cli.options.filter_groups import RepairOptions
from vsr_cli.picture.frame import Clip
from vsr_cli.upscaling.restoring.plan import Restoring

SMALLEST_SIDE = 16  # a smaller frame has no motion to go by


@dataclass(frozen=True)
class Repairs:
    """The repairs that are made. `despot` may be for a tape's dropouts alone."""

    deflicker: bool = False
    despot: Literal["on", "dropouts", "off"] = "off"
    stabilize: bool = False

    @classmethod
    def resolve(cls, asked: RepairOptions, restoring: Restoring) -> "Repairs":
        """Decide what `auto` means, from the kind of footage that is restored."""
        kind = restoring.wear.kind if restoring.wear else None
        repairs = cls(
            asked.deflicker == "on" or (asked.deflicker, kind) == ("auto", "film"), stabilize=asked.stabilize == "on"
        )
        if asked.despot == "on" or (asked.despot, kind) == ("auto", "film"):
            return replace(repairs, despot="on")
        if (asked.despot, kind) == ("auto", "tape"):
            return replace(repairs, despot="dropouts")
        return repairs

    def describe(self) -> dict[str, Any]:
        """Return a report's entry."""
        words = {False: "off", True: "on"}
        return {"deflicker": words[self.deflicker], "despot": self.despot, "stabilize": words[self.stabilize]}


def repair(clip: Clip, repairs: Repairs) -> Clip:
    """Make the repairs, from one search for motion. Each works best once those before it are made."""
    if repairs == Repairs() or min(clip.format.width, clip.format.height) < SMALLEST_SIDE:
        return clip
    clip = link_neighbours(clip, both_ways=repairs.despot != "off")
    if repairs.deflicker:
        clip = deflicker(clip)
    if repairs.despot != "off":
        clip = despot(clip, only_dropouts=repairs.despot == "dropouts")
    if repairs.stabilize:
        clip = stabilize(clip)
    return clip.map(lambda frame: replace(frame, link=None))
