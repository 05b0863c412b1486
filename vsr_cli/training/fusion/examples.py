"""Training examples, made by the product's own motion and sample code."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vsr_cli.arrays import Array, as_float
from vsr_cli.methods.fusion.evidence import Evidence
from vsr_cli.methods.fusion.symmetry import Symmetry
from vsr_cli.methods.method import Window
from vsr_cli.methods.samples import Neighbourhood
from vsr_cli.motion.flow import SPARSE, consecutive_flows
from vsr_cli.operators.blocks import to_channels
from vsr_cli.training.fusion.footage import Textures, draw_clip
from vsr_cli.training.fusion.recording import record

CROP = 32
_SIDES = {1: 96, 2: 80, 3: 48, 4: 48}
_REFERENCES = {1: 5, 2: 5, 3: 3, 4: 3}
_CODED_FRAMES = 18  # in shorter clips, x264 does not favour the frames that others are predicted from


@dataclass(frozen=True)
class Example:
    """The network's input, and the correction that would make the estimate true."""

    features: Array
    wanted: Array


def draw_examples(
    seed: int, textures: Textures, scale: int, radius: int, passes: int, network: Callable[[Array], Array]
) -> list[Example]:
    """Return each pass over a few frames of one clip. Later passes start from the network's earlier results."""
    rng = np.random.default_rng(seed)
    longest = max(2 * radius + 2, _CODED_FRAMES)
    count = int(rng.choice(rng.integers([1, 2, longest * 2 // 3], [2, 8, longest + 1]), p=[0.08, 0.08, 0.84]))
    truth = draw_clip(rng, textures, _SIDES[scale] * scale, count, scale)
    frames, camera = record(rng, truth, scale)
    search = replace(SPARSE, pixels=int(frames[0].size / rng.choice([1, 4])))
    window = Window(frames, consecutive_flows(frames, search), camera)
    neighbourhood, examples = Neighbourhood(window), []
    for t in rng.permutation(count)[: _REFERENCES[scale]].tolist():
        evidence = Evidence(window, neighbourhood, t, int(rng.integers((radius + 1) // 2, radius + 1)))
        for remaining in reversed(range(rng.integers(1, passes + 1))):
            features = evidence.features()
            wanted = to_channels(truth[t] - evidence.estimate, scale)
            examples.append(Example(features, wanted))
            if remaining:
                evidence.correct(network(features))
    return examples


def varied(example: Example, scale: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a crop that is flipped, transposed, reversed in time or made negative, each at random."""
    top, left = (
        rng.choice([0, side - CROP, *rng.integers(side - CROP + 1, size=4)]) for side in example.wanted.shape[1:]
    )
    area, symmetry = (..., slice(top, top + CROP), slice(left, left + CROP)), Symmetry(*(rng.random(5) < 0.5).tolist())
    return as_float(symmetry.of_features(example.features[area], scale)), symmetry.of_correction(
        example.wanted[area], scale
    )
