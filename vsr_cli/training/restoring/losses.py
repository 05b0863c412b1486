"""The losses of the restoring network and of the gauge. None is adversarial."""

import math

import torch
from torch.nn import functional

from vsr_cli.methods.restoring.layout import CHROMA_OUTPUTS, LUMA_OUTPUTS
from vsr_cli.methods.restoring.picture import SCALE
from vsr_cli.methods.restoring.wear import CHANCES, DOUBTS, PROFILE
from vsr_cli.training.restoring.examples import COLOUR, CRISP, FAITHFUL, PLAIN

_BLOCK = 2 * SCALE

# Each floor is in squared levels. A crop with less error than that gains no more weight.
_LUMA_FLOOR = 3.0
_COLOUR_FLOOR = 1.5
_STEEPNESS_FLOOR = 0.2
_COLOUR_WEIGHT = 0.3
_CRISP_WEIGHT = 0.6
_STEEPNESS_WEIGHT = 0.3
_MAX_STEEPENING = 1.7
_FLAT_ENERGY = 0.25  # squared levels a pixel, which keeps the root's slope finite

_PROFILE_WEIGHT = 2.0
_JUDGE_PROFILE_WEIGHT = 0.5  # learning the profile too keeps it from going by the scenery
_LABEL_SMOOTHING = 0.02


def _measure_error(change: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """Return each example's mean squared error."""
    return (change - wanted).square().flatten(0, 1).mean(dim=0).mean(dim=1)


def _compute_gradient(luma: torch.Tensor) -> torch.Tensor:
    """Return the luma's gradient in the middle of each 2x2 pixels, shaped (2, examples, rows, columns)."""
    rows, columns, examples, _ = luma.shape
    blocks = luma.view(rows, columns, examples, _BLOCK, _BLOCK)
    planes = blocks.permute(2, 0, 3, 1, 4).reshape(examples, rows * _BLOCK, columns * _BLOCK)
    diagonals = [planes[:, 1:, 1:] - planes[:, :-1, :-1], planes[:, 1:, :-1] - planes[:, :-1, 1:]]
    return torch.stack(diagonals) * math.sqrt(0.5)


def _multiply_gradients(first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
    """Return the mean inner product of two gradients in each block of the output."""
    return functional.avg_pool2d((first * second).sum(dim=0), _BLOCK) + _FLAT_ENERGY


def _measure_steepness_error(crisp: torch.Tensor, faithful: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    """Return, for each example, by how much the crisp luma's edges miss the steepness that is wanted.

    Only the part of its gradient that runs along the faithful luma's counts. If all of it did, the network would draw a
    fine chequer, which is the steepest pattern for the least error.
    """
    with torch.no_grad():
        guide = _compute_gradient(faithful)
        guide_steepness = _multiply_gradients(guide, guide).sqrt()
        true_gradient = _compute_gradient(truth)
        true_steepness = _multiply_gradients(true_gradient, true_gradient).sqrt()
        wanted = torch.minimum(true_steepness, _MAX_STEEPENING * guide_steepness)
    steepness = _multiply_gradients(_compute_gradient(crisp), guide) / guide_steepness
    return (steepness - wanted).square().mean(dim=(1, 2))


def measure_errors(output: torch.Tensor, pixels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Return each example's mean squared error of faithful luma, and of colour."""
    luma_error = _measure_error(output[..., :LUMA_OUTPUTS], pixels[..., FAITHFUL])
    return luma_error, _measure_error(output[..., -CHROMA_OUTPUTS:], pixels[..., COLOUR])


def compute_restoring_loss(output: torch.Tensor, pixels: torch.Tensor, is_sharp: torch.Tensor) -> torch.Tensor:
    """Return the mean loss of a batch. It takes the logarithm of each crop's errors, as PSNR does.

    Only truth that `is_sharp` teaches the crisp look. Its edges should be as steep as the truth's, but at most
    `_MAX_STEEPENING` times those of the faithful look. So it gains nothing by drawing texture that was lost.
    """
    faithful, crisp, colour = torch.split(output, [LUMA_OUTPUTS, LUMA_OUTPUTS, CHROMA_OUTPUTS], dim=3)
    plain = pixels[..., PLAIN]
    steepness_error = _measure_steepness_error(plain + crisp, plain + faithful, plain + pixels[..., CRISP])

    crisp_loss = _CRISP_WEIGHT * (_measure_error(crisp, pixels[..., CRISP]) + _LUMA_FLOOR).log()
    crisp_loss = crisp_loss + _STEEPNESS_WEIGHT * (steepness_error + _STEEPNESS_FLOOR).log()
    loss = (_measure_error(faithful, pixels[..., FAITHFUL]) + _LUMA_FLOOR).log()
    loss = loss + _COLOUR_WEIGHT * (_measure_error(colour, pixels[..., COLOUR]) + _COLOUR_FLOOR).log()
    return (loss + torch.where(is_sharp, crisp_loss, 0)).mean()


def compute_gauge_loss(
    readings: torch.Tensor, classes: torch.Tensor, profiles: torch.Tensor, profile_weight: float = _PROFILE_WEIGHT
) -> torch.Tensor:
    """Return the mean loss of a batch: the cross-entropy of the class, and the profile's Laplace likelihood."""
    doubts = readings[:, DOUBTS]
    profile_loss = (readings[:, PROFILE] - profiles).abs() * (-doubts).exp() + doubts
    class_loss = functional.cross_entropy(readings[:, CHANCES], classes, label_smoothing=_LABEL_SMOOTHING)
    return class_loss + profile_weight * profile_loss.mean()


def compute_judge_loss(readings: torch.Tensor, classes: torch.Tensor, profiles: torch.Tensor) -> torch.Tensor:
    """Return the gauge's loss with more weight on the class."""
    return compute_gauge_loss(readings, classes, profiles, _JUDGE_PROFILE_WEIGHT)
