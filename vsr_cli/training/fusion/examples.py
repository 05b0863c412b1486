"""Make fusion's training examples, with the same motion and sample code that `vsr upscale` runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.model import Camera
from vsr_cli.methods.fusion.colour import build_colour_features
from vsr_cli.methods.fusion.evidence import RECURRENT, Evidence, Radii, count_channels
from vsr_cli.methods.fusion.model import Part
from vsr_cli.methods.fusion.symmetry import Symmetry
from vsr_cli.methods.method import Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.motion.flow import SPARSE, estimate_consecutive_flows
from vsr_cli.operators.blocks import to_channels
from vsr_cli.operators.separable import BICUBIC, enlarge, make_centred_grid
from vsr_cli.picture.colour import Plane
from vsr_cli.picture.format import Layout
from vsr_cli.picture.frame import Frame
from vsr_cli.training.fusion.material import Material
from vsr_cli.training.fusion.recording import record_clip
from vsr_cli.training.plans import FusionPlan
from vsr_cli.upscaling.reconstruct import collect_facts

CROP_SIDE = 32
"""The side of the crops that the network is trained on, in input pixels."""

# Clips are small and many: on a few large ones, the network learns their cameras.
_CLIP_SIDE_BY_SCALE = {1: 64, 2: 64, 3: 48, 4: 48}
# What a network feeds back to itself takes this many frames to settle, so shorter clips let it drift.
_LONGEST_CLIP = 22
_COLOUR_FRAMES_PER_CLIP = 6
_INTERLACED_SHARE_IN_COLOUR = 0.12
_SINGLE_RATE_SHARE = 0.12  # of interlaced clips, as with --field-rate single
_SINGLE_PASS_SHARE = 0.3
_SUBSAMPLINGS = ((2, 2), (2, 1), (1, 1))
_SUBSAMPLING_CHANCES = (0.84, 0.06, 0.1)


class Predictor(NamedTuple):
    """A function that runs a network with its current weights, and the version of the channels that it takes."""

    predict: Callable[[Array], Array]
    version: int


@dataclass(frozen=True)
class Example:
    """One training pair: the network's input, and the correction that would make the estimate true."""

    features: Array
    wanted: Array


def _draw_clip_length(rng: np.random.Generator, radius: int) -> int:
    """Return a random number of frames: mostly many, sometimes a few, and sometimes one."""
    longest = max(2 * radius + 2, _LONGEST_CLIP)
    single_short_and_long = rng.integers(low=[1, 2, longest * 3 // 4], high=[2, 8, longest + 1])
    return int(rng.choice(single_short_and_long, p=[0.05, 0.05, 0.9]))


def _draw_truth(
    rng: np.random.Generator, material: Material, plan: FusionPlan, *, in_colour: bool, is_interlaced: bool
) -> Array:
    """Return the true frames of a random clip. One that will be interlaced has an even number of them."""
    count = _draw_clip_length(rng, plan.radius)
    if is_interlaced:
        count += 2
    side = _CLIP_SIDE_BY_SCALE[plan.scale]
    if in_colour:
        side = max(side, 2 * CROP_SIDE)  # subsampled chroma must still fill a crop
    truth = material.draw_frames(rng, side * plan.scale, count, plan.scale, in_colour)
    if is_interlaced and len(truth) % 2:
        return truth[:-1]
    return truth


def _build_window(rng: np.random.Generator, frames: Sequence[Frame], camera: Camera) -> Window:
    """Estimate the motion between the frames, and return them as a window for the method.

    Sometimes the motion is estimated at a reduced size, as it is for large video.
    """
    lumas = as_float([frame.luma() for frame in frames])
    area_reduction = rng.choice([1, 1, 4])
    flows = estimate_consecutive_flows(lumas, replace(SPARSE, pixels=int(lumas[0].size / area_reduction)))
    return Window(lumas, flows, camera, facts=list(map(collect_facts, frames)))


def _make_luma_examples(
    rng: np.random.Generator, window: Window, truth: Array, plan: FusionPlan, predictor: Predictor
) -> list[Example]:
    """Return an example for each pass over each frame of a clip.

    The frames are solved in order, as `vsr upscale` does: each from the network's own result for the one before.
    """
    is_recurrent = predictor.version >= RECURRENT
    radius = int(rng.integers((plan.radius + 1) // 2, plan.radius + 1))
    past_radius = radius
    if is_recurrent:
        short_radius = int(rng.integers(radius // 2 + 2))
        past_radius = int(rng.choice([short_radius, radius], p=[0.75, 0.25]))
    passes = 1 if rng.random() < _SINGLE_PASS_SHARE else int(rng.integers(1, plan.passes + 1))

    neighbourhood = Neighbourhood(window)
    examples = []
    carried = None
    for index in range(len(truth)):
        radii = Radii(past_radius if index > 0 else radius, radius)
        evidence = Evidence(window, neighbourhood, index, radii, predictor.version)
        for _ in range(passes):
            features = evidence.build_features()
            evidence.recall(features, carried)
            examples.append(Example(features, to_channels(truth[index] - evidence.estimate, plan.scale)))
            evidence.correct(predictor.predict(features))
        if is_recurrent:
            carried = evidence.hand_on()
    return examples


def _make_colour_example(frame: Frame, enlarged_luma: Array, truth: Array, camera: Camera) -> Example:
    """Return the colour network's example for one frame. `truth` holds the true Y, U and V planes."""
    scale = camera.scale
    chroma_planes = frame.float_planes()[1:]
    chroma = [plane.values for plane in chroma_planes]
    luma_grid = make_centred_grid(get_plane_shape(enlarged_luma))
    rows, columns = chroma_planes[0].grid
    chroma_grid = (rows.refine(scale), columns.refine(scale))

    guide = Plane(enlarged_luma, luma_grid).resample(chroma_grid, BICUBIC)
    is_subsampled = frame.format.layout.subsampling != (1, 1)
    features = build_colour_features(chroma, guide, camera, is_subsampled)

    corrections = []
    for true_plane, low_plane in zip(truth[1:], chroma, strict=True):
        error = Plane(true_plane, luma_grid).resample(chroma_grid, BICUBIC) - enlarge(low_plane, scale)
        corrections.append(to_channels(error, scale))
    return Example(features, np.concatenate(corrections))


def _make_colour_examples(
    rng: np.random.Generator, window: Window, frames: Sequence[Frame], truth: Array, luma_predictor: Predictor
) -> list[Example]:
    """Return colour examples for a few random frames of a clip. One pass of the luma network gives their guide."""
    neighbourhood = Neighbourhood(window)
    examples = []
    for index in rng.permutation(len(frames))[:_COLOUR_FRAMES_PER_CLIP].tolist():
        evidence = Evidence(window, neighbourhood, index, Radii(1, 1), luma_predictor.version)
        evidence.correct(luma_predictor.predict(evidence.build_features()))
        examples.append(_make_colour_example(frames[index], evidence.estimate, truth[index], window.camera))
    return examples


def draw_examples(
    seed: int, material: Material, plan: FusionPlan, part: Part, predictors: Mapping[Part, Predictor]
) -> list[Example]:
    """Draw one random clip, film it, and return its training examples for one part of the model.

    Later passes and later frames start from the network's own earlier results, which `predictors` give.
    """
    rng = np.random.default_rng(seed)
    in_colour = part == "colour"
    is_interlaced = part == "fields"
    if in_colour:
        is_interlaced = rng.random() < _INTERLACED_SHARE_IN_COLOUR
    truth = _draw_truth(rng, material, plan, in_colour=in_colour, is_interlaced=is_interlaced)

    subsampling = _SUBSAMPLINGS[0]
    if in_colour:
        subsampling = _SUBSAMPLINGS[rng.choice(len(_SUBSAMPLINGS), p=_SUBSAMPLING_CHANCES)]
    frames, camera = record_clip(rng, truth, plan.scale, Layout("yuv", 8, subsampling), is_interlaced)
    if is_interlaced and rng.random() < _SINGLE_RATE_SHARE:
        frames = frames[::2]
        truth = truth[::2]

    window = _build_window(rng, frames, camera)
    luma_predictor = predictors["fields" if is_interlaced else "frames"]
    if in_colour:
        return _make_colour_examples(rng, window, frames, truth, luma_predictor)
    return _make_luma_examples(rng, window, truth[:, 0], plan, luma_predictor)


def _draw_crop_range(rng: np.random.Generator, side: int) -> slice:
    """Return a random crop's range along one axis. One in four is put at a border."""
    last_start = side - CROP_SIDE
    random_starts = rng.integers(last_start + 1, size=6)
    start = rng.choice([0, last_start, *random_starts])
    return slice(start, start + CROP_SIDE)


def augment(example: Example, scale: int, part: Part, rng: np.random.Generator) -> tuple[Array, Array]:
    """Augment an example: return a random crop of its features and of its wanted correction.

    The crop is flipped, transposed, reversed in time or made negative, each at random. Colour is only cropped, because
    it was varied when it was drawn.
    """
    rows = _draw_crop_range(rng, example.wanted.shape[1])
    columns = _draw_crop_range(rng, example.wanted.shape[2])
    features = example.features[:, rows, columns]
    wanted = example.wanted[:, rows, columns]
    if part == "colour":
        return features, wanted
    is_recurrent = len(features) == count_channels(scale, RECURRENT)
    coin_tosses = (rng.random(5) < 0.5).tolist()  # one for each field of a Symmetry
    symmetry = Symmetry(*coin_tosses).restrict(part == "fields", is_recurrent)
    return as_float(symmetry.apply_to_features(features, scale)), symmetry.apply_to_correction(wanted, scale)
