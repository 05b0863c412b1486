"""What a method is: a function from a window of frames, its motion and the camera model to enlarged frames."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from vsr_cli.arrays import Array
from vsr_cli.camera.model import Camera
from vsr_cli.methods.parameters import Parameters
from vsr_cli.operators.separable import LANCZOS, Kernel

ParametersT = TypeVar("ParametersT", bound=Parameters)


@dataclass(frozen=True)
class Window:
    """Consecutive planes of one scene on 0-255, and the flow from each to the next.

    Frames in `context` are there only as evidence: what a method returns for them is not used.
    """

    frames: Array
    flows: Array
    camera: Camera
    context: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Reconstruction:
    """The enlarged planes, and the method's last word on the flows, still on the input's grid."""

    frames: Array
    flows: Array


@dataclass(frozen=True)
class Method(Generic[ParametersT]):
    """`kernel` resamples the planes that are not solved. A method without `solve` is that resampling alone."""

    name: str
    summary: str
    presets: Mapping[str, ParametersT]
    solve: Callable[[Window, ParametersT], Reconstruction] | None = None
    kernel: Kernel = LANCZOS
