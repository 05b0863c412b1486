"""What has been decided about restoring a video."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vsr_cli.methods.restoring.wear import Wear
from vsr_cli.methods.shipped import RESTORING_MODEL


@dataclass(frozen=True)
class Restoring:
    """How a video is restored. With no `wear`, it is not. An unfinished job stores these fields by name.

    `worn_chance` is how likely the picture is to be worn, or None if that was not read. `crispness` is the `look` as a
    number, from 0 for faithful to 1 for crisp. If restoring `comes_first`, it keeps the input's size, and the method
    enlarges its result. `is_small` chooses the smaller network, and `model` is the user's file.
    """

    wear: Wear | None = None
    worn_chance: float | None = None
    look: str | None = None
    crispness: float = 0.0
    comes_first: bool = False
    is_small: bool = False
    model: str | None = None

    def list_shipped_weights(self) -> list[str]:
        """List the names of the package's model files that it uses."""
        return [RESTORING_MODEL] if self.wear and not self.model else []

    def list_user_files(self) -> list[Path]:
        """List the user's files that it reads."""
        return [Path(self.model)] if self.wear and self.model else []

    def describe(self) -> dict[str, Any]:
        """Return a report's entries: the kind, how sure the picture makes it that restoring suits or not, the look."""
        certainty = self.worn_chance
        if certainty is not None and not self.wear:
            certainty = round(1 - certainty, 3)
        return {"restore": self.wear.kind if self.wear else "off", "restore_certainty": certainty, "look": self.look}
