"""Measure what damage did to a clip, from its truth and its worn planes alone.

Frequencies are shares of the worn luma's Nyquist frequency, and the delay is in pixels of the worn luma.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from vsr_cli.arrays import AnyArray, Array, as_float

LUMA_BANDS = ((0.07, 0.17), (0.18, 0.32), (0.36, 0.54), (0.6, 0.8))
COLOUR_BANDS = ((0.04, 0.12), (0.13, 0.27))

SCALES = {
    "row_gain_12": (1.0, 0.25),
    "row_gain_25": (0.9, 0.5),
    "row_gain_45": (0.65, 0.6),
    "row_gain_70": (0.45, 0.5),
    "column_gain_12": (1.0, 0.25),
    "column_gain_25": (0.9, 0.4),
    "column_gain_45": (0.75, 0.5),
    "column_gain_70": (0.55, 0.5),
    "log_luma_noise": (0.7, 1.2),
    "colour_gain_08": (0.75, 0.35),
    "colour_gain_20": (0.5, 0.5),
    "colour_delay": (0.0, 3.0),
    "log_colour_noise": (0.2, 1.2),
}
"""For each entry of a profile, the measurement that becomes 0, and the change in it that becomes 1."""

PROFILE_NAMES = tuple(SCALES)
MIDDLES = np.array([middle for middle, _ in SCALES.values()])
SPREADS = np.array([spread for _, spread in SCALES.values()])
LIMIT = 3.0

MAX_CROSSWISE = 0.15
"""The highest frequency across a band's direction that counts towards it."""
ROUNDING_POWER = 1 / 12
PRIOR_WEIGHT = 30.0
"""A band's gain is drawn half way to its middle when its whole signal is this many times one frequency's noise."""
DELAYS = np.linspace(-8, 8, 321)
CELL_BINS = 4
"""The side of the cells of the spectrum, in frequency bins, in which the transfer is taken to be constant."""


def measure_profile(truth: Array, luma: Array, chroma: Array) -> Array:
    """Return the scaled measurements that `PROFILE_NAMES` names, from the two middle frames.

    `truth` is shaped (T, 3, S*H, S*W), `luma` (T, H, W) and `chroma` (T, 2, H/2, W/2), sited on the left. Late colour
    has a positive delay. A gain or delay that the content cannot show is 0 after scaling.
    """
    frames, rows, columns = luma.shape
    if truth.shape[:2] != (frames, 3) or chroma.shape != (frames, 2, rows // 2, columns // 2):
        raise ValueError(f"truth {truth.shape}, luma {luma.shape} and chroma {chroma.shape} do not belong together")
    middle = slice(max(0, frames // 2 - 1), frames // 2 + 1)
    ideal_luma = _reduce(truth[middle, 0], rows, columns, 0.5)
    ideal_chroma = _reduce(truth[middle, 1:], rows // 2, columns // 2, 0.25)
    measured = _measure_luma(ideal_luma, luma[middle]) + _measure_colour(ideal_chroma, chroma[middle])
    return as_float(np.clip((measured - MIDDLES) / SPREADS, -LIMIT, LIMIT))


def unscale_profile(profile: Array) -> dict[str, float]:
    """Return a profile's measurements by name, as plain gains, pixels and natural logarithms of levels."""
    return dict(zip(PROFILE_NAMES, (MIDDLES + SPREADS * profile).tolist(), strict=True))


def _measure_luma(ideal_planes: Array, worn_planes: Array) -> list[float]:
    ideal = _transform(ideal_planes)
    worn = _transform(worn_planes)
    down, along = _list_frequencies(worn_planes)
    noise = _measure_noise(ideal, worn, real=True)
    priors = iter(MIDDLES[: 2 * len(LUMA_BANDS)])
    gains = []
    for lengthwise, crosswise in ((along, down), (down, along)):
        for low, high in LUMA_BANDS:
            band = (lengthwise >= low) & (lengthwise <= high) & (crosswise <= MAX_CROSSWISE)
            gains.append(_fit_gain(ideal[:, band], worn[:, band], noise[band], next(priors)))
    return [*gains, _log_rms(noise)]


def _measure_colour(ideal_planes: Array, worn_planes: Array) -> list[float]:
    ideal = _transform(ideal_planes)
    worn = _transform(worn_planes)
    down, along = (frequencies / 2 for frequencies in _list_frequencies(worn_planes))
    delay = _fit_delay(ideal, worn, along[0])
    ideal = ideal * np.exp(-1j * np.pi * along[0] * delay).astype(np.complex64)
    noise = _measure_noise(ideal, worn, real=False)
    priors = MIDDLES[PROFILE_NAMES.index("colour_gain_08") :]
    gains = []
    for (low, high), prior in zip(COLOUR_BANDS, priors, strict=False):
        band = (along >= low) & (along <= high) & (down <= MAX_CROSSWISE)
        gains.append(_fit_gain(ideal[:, band], worn[:, band], noise[band], prior))
    return [*gains, delay, _log_rms(noise)]


def _fit_gain(ideal: AnyArray, worn: AnyArray, noise: AnyArray, prior: float) -> float:
    """Return a band's real gain by least squares, drawn towards the prior where the noise hides the signal."""
    if not noise.size:
        return prior
    weight = PRIOR_WEIGHT * (noise.mean() + ROUNDING_POWER)
    cross = np.vdot(ideal, worn).real
    power = np.vdot(ideal, ideal).real
    return float((cross + weight * prior) / (power + weight))


def _fit_delay(ideal: AnyArray, worn: AnyArray, along: AnyArray) -> float:
    """Return the delay at which the low frequencies agree best, drawn towards 0 where the noise hides the signal."""
    band = (along > 0) & (along <= COLOUR_BANDS[-1][1])
    cross = (worn[..., band] * ideal[..., band].conj()).sum(axis=(0, 1))
    angles = np.pi * along[band]
    agreement = (np.exp(1j * DELAYS[:, None] * angles) @ (cross * angles)).real
    noise = _square(worn[..., band]).mean() if band.any() else 0.0
    signal = np.abs(cross).sum()
    confidence = signal**2 / (signal**2 + (PRIOR_WEIGHT * (noise + ROUNDING_POWER)) ** 2)
    return float(confidence * DELAYS[np.argmax(agreement)])


def _measure_noise(ideal: AnyArray, worn: AnyArray, real: bool) -> AnyArray:
    """Return the power at each frequency that a transfer, fitted in each cell of the spectrum, leaves unexplained."""
    cross = _pool((worn * ideal.conj()).mean(axis=0))
    power = _pool(_square(ideal).mean(axis=0))
    transfer = (cross.real if real else cross) / (power + ROUNDING_POWER)
    transfer = transfer.repeat(CELL_BINS, axis=0).repeat(CELL_BINS, axis=1)[: worn.shape[1], : worn.shape[2]]
    return np.asarray(_square(worn - transfer * ideal).mean(axis=0))


def _pool(values: AnyArray) -> AnyArray:
    """Return the sum of each cell."""
    by_rows = np.add.reduceat(values, np.arange(0, values.shape[0], CELL_BINS), axis=0)
    return np.add.reduceat(by_rows, np.arange(0, values.shape[1], CELL_BINS), axis=1)


def _square(spectrum: AnyArray) -> AnyArray:
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


def _log_rms(noise: AnyArray) -> float:
    return float(np.log(max(noise.mean(), ROUNDING_POWER)) / 2)


def _list_frequencies(planes: Array) -> tuple[AnyArray, AnyArray]:
    """Return each bin's frequency down the columns and along the rows, as shares of the planes' Nyquist frequency."""
    down = 2 * np.abs(np.fft.fftfreq(planes.shape[-2]))
    along = 2 * np.fft.rfftfreq(planes.shape[-1])
    grids = np.meshgrid(down, along, indexing="ij")
    return grids[0], grids[1]


def _transform(planes: Array) -> AnyArray:
    """Return a stack of the planes' windowed spectra, in which white noise of variance 1 has a power of 1."""
    stack = as_float(planes).reshape(-1, *planes.shape[-2:])
    window = as_float(np.outer(np.hanning(stack.shape[1]), np.hanning(stack.shape[2])))
    means = (stack * window).sum(axis=(1, 2), keepdims=True) / window.sum()
    return np.asarray(fft.rfft2((stack - means) * (window / np.linalg.norm(window))))


def _reduce(planes: Array, rows: int, columns: int, site: float) -> Array:
    """Reduce planes with an ideal low-pass. `site` is where in its width a reduced pixel is sampled, from 0 to 1."""
    down = _build_reduction(planes.shape[-2], rows, 0.5)
    along = _build_reduction(planes.shape[-1], columns, site)
    return as_float(down @ planes @ along.T)


@lru_cache(maxsize=16)
def _build_reduction(length: int, reduced: int, site: float) -> Array:
    """Return the matrix that keeps a line's first `reduced` cosines, and samples their sum."""
    orders = np.pi * np.arange(reduced)
    analysis = np.cos(np.outer(orders, (np.arange(length) + 0.5) / length)) * 2 / length
    analysis[0] /= 2
    synthesis = np.cos(np.outer((np.arange(reduced) + site) / reduced, orders))
    return as_float(synthesis @ analysis)
