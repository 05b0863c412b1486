"""The figures in a report."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array

HIGHEST_PSNR = 100.0
_UNKNOWN_FLOW = 1e9
_SSIM_SIDE, _SSIM_SIGMA = 11, 1.5


def psnr(result: AnyArray, truth: AnyArray, peak: float = 255) -> float:
    error = float(np.square(result - truth).mean(dtype=np.float64))
    return min(float(10 * np.log10(peak**2 / error)), HIGHEST_PSNR) if error else HIGHEST_PSNR


def correlation(result: Array, truth: Array) -> float:
    """Return Pearson's coefficient. Two flat pictures agree fully; a flat one and any other, not at all."""
    a, b = (values - np.float32(values.mean(dtype=np.float64)) for values in (result, truth))
    aa, ab, bb = (float((x * y).mean(dtype=np.float64)) for x, y in ((a, a), (a, b), (b, b)))
    if min(aa, bb) < 1e-8:
        return float(max(aa, bb) < 1e-8)
    return float(np.clip(ab / np.sqrt(aa * bb), -1, 1))


def ssim(result: Array, truth: Array, peak: float = 255) -> float:
    """Return the mean structural similarity (Wang et al., 2004) over the windows that fit inside the plane."""

    def average(values: AnyArray) -> AnyArray:
        blurred = cv2.GaussianBlur(values, (_SSIM_SIDE, _SSIM_SIDE), _SSIM_SIGMA, borderType=cv2.BORDER_REFLECT)
        edge = _SSIM_SIDE // 2
        return blurred[edge:-edge, edge:-edge] if min(values.shape) >= _SSIM_SIDE else blurred

    a, b = result.astype(np.float64), truth.astype(np.float64)
    mean_a, mean_b = average(a), average(b)
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    structure = (2 * (average(a * b) - product) + c2) / (average(a * a + b * b) - squares + c2)
    return float(((2 * product + c1) / (squares + c1) * structure).mean())


def flow_errors(flow: Array, truth: Array) -> tuple[float, float] | None:
    """Return the mean end-point error and Barron's angle in degrees, or None if no true flow is known."""
    known = (np.abs(truth) < _UNKNOWN_FLOW).all(axis=0)
    if not known.any():
        return None
    a, b = flow[:, known].astype(np.float64), truth[:, known].astype(np.float64)
    cosine = ((a * b).sum(axis=0) + 1) / np.sqrt(((a * a).sum(axis=0) + 1) * ((b * b).sum(axis=0) + 1))
    return float(np.hypot(*(a - b)).mean()), float(np.degrees(np.arccos(np.clip(cosine, -1, 1))).mean())
