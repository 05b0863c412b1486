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
    """What a method knows of how a frame was stored, and so how far to trust it. The fields are those of `Frame`."""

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
        """The indices of the frames whose result is used."""
        return [t for t in range(len(self.frames)) if t not in self.context]

    def get_facts(self, index: int) -> FrameFacts:
        """Return one frame's facts, or blank ones if the window has none."""
        return self.facts[index] if self.facts else FrameFacts()

    def crop(self, rows: slice, columns: slice) -> "Window":
        """Return the window cropped to some rows and columns. Its arrays are views, and are not contiguous."""
        cropped_facts = []
        for facts in self.facts:
            real_rows = None if facts.real_rows is None else (facts.real_rows + rows.start) % 2
            cropped_facts.append(facts._replace(real_rows=real_rows))
        area = (..., rows, columns)
        return replace(self, frames=self.frames[area], flows=self.flows[area], facts=cropped_facts)

    def make_contiguous(self) -> "Window":
        """Return the window with contiguous arrays, as kernels need them."""
        return replace(self, frames=as_float(self.frames), flows=as_float(self.flows))


class Solved(NamedTuple):
    """A method's result for one frame: the enlarged plane, and the flow to the next frame if there is one.

    A frame of the context may have no plane.
    """

    frame: Array | None
    flow: Array | None


@dataclass(frozen=True)
class Reconstruction:
    """A method's result for a whole window: the enlarged planes, and the refined flows on the input's grid."""

    frames: Array
    flows: Array

    def __iter__(self) -> Iterator[Solved]:
        """Yield a copy of each frame's result, so that one frame in use does not keep them all in memory."""
        for t, frame in enumerate(self.frames):
            flow = self.flows[t].copy() if t < len(self.flows) else None
            yield Solved(frame.copy(), flow)


@dataclass(frozen=True)
class Method(Generic[ParametersT]):
    """One entry of `vsr methods`: a name, the parameters of each preset, and the function that solves a window.

    `solve` gives every frame of the window in order: all at once, or as each is done if its parameters say `streams`.
    Interpolation has none, and nor has a model from elsewhere. `kernel` resamples the planes that are not solved.
    """

    name: str
    summary: str
    presets: Mapping[str, ParametersT]
    solve: Callable[[Window, ParametersT], Iterable[Solved]] | None = None
    kernel: Kernel = LANCZOS
