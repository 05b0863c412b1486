"""The trainers' options and their defaults. The command line reads them without loading a trainer."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CscPlan:
    """The options of `vsr train csc`."""

    scale: int = 2
    blur: str = "bicubic"
    filters: int = 128
    rounds: int = 12
    patches: int = 4096
    seed: int = 0
    minutes: float = 10
    refit: bool = False


@dataclass(frozen=True)
class FusionPlan:
    """The options of `vsr train fusion`.

    `channels` and `blocks` are ignored when `start` names a model to fine-tune. `parts` are trained in turn.
    Checkpoints store these fields by name.
    """

    scale: int = 2
    channels: int = 32
    blocks: int = 4
    radius: int = 5
    passes: int = 2
    rounds: int = 100
    clips: int = 160
    rate: float = 0.01
    seed: int = 0
    start: str | None = None
    parts: str = "frames,fields,colour"


@dataclass(frozen=True)
class RestorePlan:
    """The options of `vsr train restore`. The work folder stores these fields by name."""

    examples: int = 12_000
    gauge_steps: int = 3_500
    judge_steps: int = 7_000
    small_steps: int = 6_000
    steps: int = 26_000
    seed: int = 0
