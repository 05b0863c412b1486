"""Training examples, made by the product's own motion and sample code."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float, plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.fusion.colour import colour_features
from vsr_cli.methods.fusion.evidence import RECURRENT, Evidence, Radii, channel_count
from vsr_cli.methods.fusion.model import Part
from vsr_cli.methods.fusion.symmetry import Symmetry
from vsr_cli.methods.method import Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.motion.flow import SPARSE, consecutive_flows
from vsr_cli.operators.blocks import to_channels
from vsr_cli.operators.filters import smooth
from vsr_cli.operators.separable import BICUBIC, centred_grid, enlarge
from vsr_cli.picture.colour import Plane
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.training.fusion.footage import Textures, draw_clip
from vsr_cli.training.fusion.recording import record
from vsr_cli.training.fusion.video import draw_video
from vsr_cli.training.plans import FusionPlan
from vsr_cli.upscaling.reconstruct import facts_of

CROP = 32
_SIDES = {1: 64, 2: 64, 3: 48, 4: 48}  # many small clips: on a few large ones, the network learns their cameras
_COLOUR_FRAMES = 6
_LONGEST_CLIP = 22  # what a network feeds back to itself takes this long to settle, so shorter runs let it drift
_REAL_SHARE, _SOFT_SHARE = 0.75, 0.12


class Predictor(NamedTuple):
    """A network as it stands, and the version of the channels that it takes."""

    predict: Callable[[Array], Array]
    version: int


@dataclass(frozen=True)
class Material:
    """What clips are drawn from: pictures to set moving, and real video."""

    textures: Textures
    videos: Sequence[AnyArray]

    def draw(self, rng: np.random.Generator, side: int, count: int, scale: int, in_colour: bool) -> Array:
        """Return frames shaped (count, planes, side, side). Real video may be shorter.

        Some scenes are soft by nature, so that the network learns to leave them so.
        """
        frames = self._sharp(rng, side, count, scale, in_colour)
        if rng.random() >= _SOFT_SHARE:
            return frames
        sigma = rng.uniform(0.35, 1.2) * scale
        return as_float([[smooth(plane, sigma) for plane in frame] for frame in frames])

    def _sharp(self, rng: np.random.Generator, side: int, count: int, scale: int, in_colour: bool) -> Array:
        if self.videos and rng.random() < (0.95 if in_colour else _REAL_SHARE):
            return draw_video(rng, self.videos, side, count, 3 if in_colour else 1)
        luma = draw_clip(rng, self.textures, side, count, scale)[:, None]
        if not in_colour:
            return luma
        # Hue follows brightness in some smooth way, so that the two share edges as they do in a painted scene.
        pace, phase = rng.normal(0, 0.015, (2, 1, 1)), rng.uniform(0, 2 * np.pi, (2, 1, 1))
        return as_float(np.concatenate([luma, 128 + rng.uniform(5, 40) * np.sin(pace * luma + phase)], axis=1))


@dataclass(frozen=True)
class Example:
    """The network's input, and the correction that would make the estimate true."""

    features: Array
    wanted: Array


def _colour_example(frame: Frame, luma: Array, truth: Array, camera: Camera) -> Example:
    scale, planes, whole = camera.scale, frame.float_planes()[1:], centred_grid(plane_shape(luma))
    rows, columns = planes[0].grid
    grid, chroma = (rows.refined(scale), columns.refined(scale)), [plane.values for plane in planes]
    errors = (
        Plane(true, whole).on(grid, BICUBIC) - enlarge(low, scale) for true, low in zip(truth[1:], chroma, strict=True)
    )
    features = colour_features(
        chroma, Plane(luma, whole).on(grid, BICUBIC), camera, frame.format.layout.subsampling != (1, 1)
    )
    return Example(features, np.concatenate([to_channels(error, scale) for error in errors]))


def _run_examples(
    rng: np.random.Generator, window: Window, truth: Array, plan: FusionPlan, network: Predictor
) -> list[Example]:
    """Solve consecutive frames as the product does, each from the network's own result for the one before."""
    is_recurrent = network.version >= RECURRENT
    radius = int(rng.integers((plan.radius + 1) // 2, plan.radius + 1))
    past = int(rng.choice([int(rng.integers(radius // 2 + 2)), radius], p=[0.75, 0.25])) if is_recurrent else radius
    passes = 1 if rng.random() < 0.3 else int(rng.integers(1, plan.passes + 1))
    neighbourhood, examples, carried = Neighbourhood(window), [], None
    for t in range(len(truth)):
        evidence = Evidence(window, neighbourhood, t, Radii(past if t else radius, radius), network.version)
        for _ in range(passes):
            evidence.recall(features := evidence.features(), carried)
            examples.append(Example(features, to_channels(truth[t] - evidence.estimate, plan.scale)))
            evidence.correct(network.predict(features))
        carried = evidence.carried() if is_recurrent else None
    return examples


def draw_examples(
    seed: int, material: Material, plan: FusionPlan, part: Part, predictors: Mapping[Part, Predictor]
) -> list[Example]:
    """Return each pass over the frames of one clip. Later ones start from the network's earlier results."""
    rng, scale, in_colour = np.random.default_rng(seed), plan.scale, part == "colour"
    is_interlaced = part == "fields" or (in_colour and rng.random() < 0.12)
    longest = max(2 * plan.radius + 2, _LONGEST_CLIP)
    count = int(rng.choice(rng.integers([1, 2, longest * 3 // 4], [2, 8, longest + 1]), p=[0.05, 0.05, 0.9]))
    truth = material.draw(
        rng, max(_SIDES[scale], 2 * CROP * in_colour) * scale, count + 2 * is_interlaced, scale, in_colour
    )
    truth = truth[: len(truth) - len(truth) % 2 * is_interlaced]
    subsampling = ((2, 2), (2, 1), (1, 1))[rng.choice(3, p=[0.84, 0.06, 0.1]) if in_colour else 0]
    frames, camera = record(rng, truth, scale, Layout("yuv", 8, subsampling), is_interlaced)
    if is_interlaced and rng.random() < 0.12:  # --field-rate single
        frames, truth = frames[::2], truth[::2]
    lumas = as_float([frame.luma() for frame in frames])
    flows = consecutive_flows(lumas, replace(SPARSE, pixels=int(lumas[0].size / rng.choice([1, 1, 4]))))
    window = Window(lumas, flows, camera, facts=list(map(facts_of, frames)))
    if not in_colour:
        return _run_examples(rng, window, truth[:, 0], plan, predictors[part])
    neighbourhood, examples, luma = Neighbourhood(window), [], predictors["fields" if is_interlaced else "frames"]
    for t in rng.permutation(len(frames))[:_COLOUR_FRAMES].tolist():
        evidence = Evidence(window, neighbourhood, t, Radii(1, 1), luma.version)
        evidence.correct(luma.predict(evidence.features()))
        examples.append(_colour_example(frames[t], evidence.estimate, truth[t], camera))
    return examples


def varied(example: Example, scale: int, part: Part, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a crop that is flipped, transposed, reversed in time or made negative, each at random.

    Colour was varied when it was drawn.
    """
    top, left = (
        rng.choice([0, side - CROP, *rng.integers(side - CROP + 1, size=6)]) for side in example.wanted.shape[1:]
    )
    features, wanted = (each[:, top : top + CROP, left : left + CROP] for each in (example.features, example.wanted))
    if part == "colour":
        return features, wanted
    is_recurrent = len(features) == channel_count(scale, RECURRENT)
    symmetry = Symmetry(*(rng.random(5) < 0.5).tolist()).allowed(part == "fields", is_recurrent)
    return as_float(symmetry.of_features(features, scale)), symmetry.of_correction(wanted, scale)
