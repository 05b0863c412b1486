"""Pool the gauge's readings of many tiles into one diagnosis of a video."""

import math
from dataclasses import dataclass

import numpy as np

from vsr_cli.arrays import Array
from vsr_cli.methods.restoring.wear import (
    CHANCES,
    CLASSES,
    DOUBTS,
    FINEST_RESPONSES,
    KINDS,
    PROFILE,
    RESPONSES,
    Kind,
)

ENOUGH_TILES = 10
"""With fewer, the scenery may account for what is read, so wear counts for less."""

_CLEAN = CLASSES.index("clean")
_SHARPEST_SHARE = 1 / 3  # of the tiles
_RESPONSE_BIAS = 0.1  # by which even those read too soft, on training clips with simulated wear
_SELECTION_ODDS = 1.25  # makes up for picking the cleanest; clean training clips then reach a chance of 0.42 at most

# A modern codec that is coarse accounts for damage itself, and fusion's other networks know its faults.
_COARSE_STEPS = (30, 45)  # H.264 at crf 30 has about 43 on the training clips
_COARSE_ODDS = 5.0

# Tape and film are soft. A picture that is noisy but sharp is a modern camera's, in poor light.
_SHARP_RESPONSE = 0.15
_PLAIN_NOISE = 1.5  # levels that change from frame to frame, which a codec's ringing does not
_NOISY_ODDS = 10.0

# Only old cameras and old sites wrote these codecs. One multiplies the odds of its kind, and those of wear.
_KIND_ODDS = 4.0
_WORN_ODDS = 10.0
_KINDS_BY_CODEC: dict[str, Kind] = {
    "dvvideo": "tape",
    **dict.fromkeys(["flv1", "h263", "vp6", "vp6f", "svq1", "svq3", "cinepak", "indeo3", "indeo5"], "web"),
    **dict.fromkeys(["rv10", "rv20", "rv30", "rv40", "wmv1", "wmv2", "msmpeg4v2", "msmpeg4v3"], "web"),
}


@dataclass(frozen=True)
class Diagnosis:
    """What the picture shows: the chance that a video is worn, its likeliest kind if so, and its profile."""

    worn_chance: float
    kind: Kind
    profile: tuple[float, ...]
    colour_shift: tuple[float, float] = (0.0, 0.0)


def _compute_chances(log_odds: Array) -> Array:
    """Turn each row of logarithms of odds into chances that add up to 1."""
    odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True))
    chances: Array = odds / odds.sum(axis=1, keepdims=True)
    return chances


def _average_profiles(readings: Array) -> Array:
    """Return the mean profile of some tiles, in which each figure counts by how sure it is."""
    precisions = np.exp(-2 * readings[:, DOUBTS])
    profile: Array = (precisions * readings[:, PROFILE]).sum(axis=0) / precisions.sum(axis=0)
    return profile


def pool_readings(readings: Array, codec: str | None, quantiser_step: float = 0, noise: float = 0) -> Diagnosis:
    """Return the diagnosis for a row of readings for each tile. The codec is a hint, and so is its step.

    The tiles that look cleanest decide whether the video is worn. Focus, fog and motion soften much of a clean picture,
    but wear spares no part. Likewise the sharpest tiles say how soft it is.
    """
    chances = _compute_chances(readings[:, CHANCES])
    cleanest = np.sort(chances[:, _CLEAN])[-math.ceil(_SHARPEST_SHARE * len(chances)) :]
    clean_chance = float(cleanest.mean())
    worn_odds = _SELECTION_ODDS * (1 - clean_chance) * min(len(readings) / ENOUGH_TILES, 1)
    worn_odds /= _COARSE_ODDS ** float(np.interp(quantiser_step, _COARSE_STEPS, (0, 1)))

    votes = chances[:, : len(KINDS)].mean(axis=0)
    if codec in _KINDS_BY_CODEC:
        votes[KINDS.index(_KINDS_BY_CODEC[codec])] *= _KIND_ODDS
        worn_odds *= _WORN_ODDS

    sharpness = readings[:, PROFILE][:, RESPONSES].sum(axis=1)
    sharpest = readings[sharpness >= np.quantile(sharpness, 1 - _SHARPEST_SHARE)]
    profile = _average_profiles(readings)
    profile[RESPONSES] = _average_profiles(sharpest)[RESPONSES] + _RESPONSE_BIAS
    kind = KINDS[int(votes.argmax())]
    if kind != "web" and profile[FINEST_RESPONSES].mean() > _SHARP_RESPONSE and noise > _PLAIN_NOISE:
        worn_odds /= _NOISY_ODDS
    return Diagnosis(
        worn_chance=round(worn_odds / (worn_odds + clean_chance), 3),
        kind=kind,
        profile=tuple(round(float(figure), 3) for figure in profile),
    )
