"""The metrics that compare a result with the truth: PSNR, correlation, SSIM and the errors of optical flow."""

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array

HIGHEST_PSNR = 100.0
_FLAT_VARIANCE = 1e-8
_UNKNOWN_FLOW = 1e9  # a .flo file marks unknown flow with this value or a larger one
_SSIM_SIDE = 11
_SSIM_SIGMA = 1.5
_SSIM_K1 = 0.01
_SSIM_K2 = 0.03


def _mean(values: AnyArray) -> float:
    """Return the mean, summed in double precision."""
    return float(values.mean(dtype=np.float64))


def compute_psnr(result: AnyArray, truth: AnyArray, peak: float = 255) -> float:
    """Return the peak signal-to-noise ratio in decibels, at most `HIGHEST_PSNR`."""
    squared_error = _mean(np.square(result - truth))
    if not squared_error:
        return HIGHEST_PSNR
    decibels = float(10 * np.log10(peak**2 / squared_error))
    return min(decibels, HIGHEST_PSNR)


def compute_correlation(result: Array, truth: Array) -> float:
    """Return Pearson's correlation coefficient.

    Two flat pictures agree fully; a flat one and any other, not at all.
    """
    centred_result = result - np.float32(_mean(result))
    centred_truth = truth - np.float32(_mean(truth))
    result_variance = _mean(centred_result * centred_result)
    truth_variance = _mean(centred_truth * centred_truth)
    if max(result_variance, truth_variance) < _FLAT_VARIANCE:
        return 1.0
    if min(result_variance, truth_variance) < _FLAT_VARIANCE:
        return 0.0
    covariance = _mean(centred_result * centred_truth)
    return float(np.clip(covariance / np.sqrt(result_variance * truth_variance), -1, 1))


def _average_windows(values: AnyArray) -> AnyArray:
    """Return the Gaussian mean of each SSIM window that fits inside a plane. A smaller plane is mirrored."""
    means = cv2.GaussianBlur(values, (_SSIM_SIDE, _SSIM_SIDE), _SSIM_SIGMA, borderType=cv2.BORDER_REFLECT)
    if min(values.shape) < _SSIM_SIDE:
        return means
    edge = _SSIM_SIDE // 2
    return means[edge:-edge, edge:-edge]


def compute_ssim(result: Array, truth: Array, peak: float = 255) -> float:
    """Return the mean structural similarity (Wang et al., 2004) over the windows that fit inside the plane."""
    x = result.astype(np.float64)
    y = truth.astype(np.float64)
    c1 = (_SSIM_K1 * peak) ** 2
    c2 = (_SSIM_K2 * peak) ** 2
    mean_x = _average_windows(x)
    mean_y = _average_windows(y)
    product_of_means = mean_x * mean_y
    squared_means = mean_x**2 + mean_y**2
    # These two planes are updated in place, because they are large.
    structure = 2 * (_average_windows(x * y) - product_of_means) + c2  # from the covariance
    structure /= _average_windows(x * x + y * y) - squared_means + c2  # from the two variances
    similarity = (2 * product_of_means + c1) / (squared_means + c1)
    similarity *= structure
    return float(similarity.mean())


def compute_flow_errors(flow: Array, truth: Array) -> tuple[float, float] | None:
    """Return a flow's mean end-point error in pixels and its mean angular error (Barron's) in degrees.

    Pixels whose true flow is unknown are left out. If all are, the result is None.
    """
    is_known = (np.abs(truth) < _UNKNOWN_FLOW).all(axis=0)
    if not is_known.any():
        return None
    vectors = flow[:, is_known].astype(np.float64)
    true_vectors = truth[:, is_known].astype(np.float64)
    end_point_error = float(np.hypot(*(vectors - true_vectors)).mean())
    # The angle is between the vectors (u, v, 1).
    norms = np.sqrt(((vectors * vectors).sum(axis=0) + 1) * ((true_vectors * true_vectors).sum(axis=0) + 1))
    cosines = ((vectors * true_vectors).sum(axis=0) + 1) / norms
    angular_error = float(np.degrees(np.arccos(np.clip(cosines, -1, 1))).mean())
    return end_point_error, angular_error
