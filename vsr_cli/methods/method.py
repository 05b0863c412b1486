"""What a method is: a function from a window of frames, its motion and the camera model to enlarged frames."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
        """Return a view, which is not contiguous."""
        facts = [
            each._replace(real_rows=None if each.real_rows is None else (each.real_rows + rows.start) % 2)
            for each in self.facts
        ]
        return replace(self, frames=self.frames[..., rows, columns], flows=self.flows[..., rows, columns], facts=facts)

    def contiguous(self) -> "Window":
        return replace(self, frames=as_float(self.frames), flows=as_float(self.flows))


class Solved(NamedTuple):
    """One enlarged plane, which a frame of the context may lack; and the flow to the next frame, if there is one."""

    frame: Array | None
    flow: Array | None


@dataclass(frozen=True)
class Reconstruction:
    """The enlarged planes, and the method's last word on the flows, still on the input's grid."""

    frames: Array
    flows: Array

    def __iter__(self) -> Iterator[Solved]:
        """Yield copies, so that one frame in use does not keep them all."""
        for t, frame in enumerate(self.frames):
            yield Solved(frame.copy(), self.flows[t].copy() if t < len(self.flows) else None)


@dataclass(frozen=True)
class Method(Generic[ParametersT]):
    """`kernel` resamples the planes that are not solved. A method without `solve` is that resampling alone.

    `solve` gives every frame of the window in order: all at once, or as each is done if its parameters say `streams`.
    `onnx` has none either: a model from elsewhere sees whole frames in its own colours, and no `Window`.
    """

    name: str
    summary: str
    presets: Mapping[str, ParametersT]
    solve: Callable[[Window, ParametersT], Iterable[Solved]] | None = None
    kernel: Kernel = LANCZOS
