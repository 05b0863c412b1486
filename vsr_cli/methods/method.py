"""What a method is: a function from a window of frames, its motion and the camera model to enlarged frames."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from vsr_cli.arrays import Array, as_float
from vsr_cli.camera.model import Camera
from vsr_cli.methods.parameters import Parameters
from vsr_cli.operators.separable import LANCZOS, Kernel

ParametersT = TypeVar("ParametersT", bound=Parameters)


class FrameFacts(NamedTuple):
    """How far to trust a frame: the first of every other row, if only those were filmed; and how it was coded."""

    real_rows: int | None = None
    quantiser_step: float | None = None
    is_blocky: bool = False


@dataclass(frozen=True)
class Window:
    """Consecutive planes of one scene on 0-255, and the flow from each to the next.

    Frames in `context` are there only as evidence: what a method returns for them is not used.
    `facts` has an entry for each frame, or none. A method that carries a state from frame to frame begins it at
    `lead`, whichever frames are wanted, so that segments do not change the result.
    """

    frames: Array
    flows: Array
    camera: Camera
    context: frozenset[int] = frozenset()
    facts: Sequence[FrameFacts] = ()
    lead: int = 0

    @property
    def wanted(self) -> list[int]:
        return [t for t in range(len(self.frames)) if t not in self.context]

    def facts_of(self, index: int) -> FrameFacts:
        return self.facts[index] if self.facts else FrameFacts()

    def part(self, rows: slice, columns: slice) -> "Window":
        facts = [
            each._replace(real_rows=None if each.real_rows is None else (each.real_rows + rows.start) % 2)
            for each in self.facts
        ]
        frames, flows = (as_float(each[..., rows, columns]) for each in (self.frames, self.flows))
        return replace(self, frames=frames, flows=flows, facts=facts)


@dataclass(frozen=True)
class Reconstruction:
    """The enlarged planes, and the method's last word on the flows, still on the input's grid."""

    frames: Array
    flows: Array


@dataclass(frozen=True)
class Method(Generic[ParametersT]):
    """`kernel` resamples the planes that are not solved. A method without `solve` is that resampling alone.

    `onnx` has none either: a model from elsewhere sees whole frames in its own colours, and no `Window`.
    """

    name: str
    summary: str
    presets: Mapping[str, ParametersT]
    solve: Callable[[Window, ParametersT], Reconstruction] | None = None
    kernel: Kernel = LANCZOS
