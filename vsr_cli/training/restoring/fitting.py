"""Fit one network to a loss, with checkpoints."""

import pickle
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.parallel import parallel_map
from vsr_cli.training.restoring.network import Gauge, Restorer
from vsr_cli.training.restoring.optimiser import Optimiser

Loss = Callable[[np.random.Generator], torch.Tensor]
"""Draws one share of a batch, and returns its loss."""

SHARES = 2
"""The parts of a batch, which may run on different cores. The result does not depend on that."""

_PEAK_RATE = 0.012
_WARM_UP_STEPS = 150
_DECAY_SHARE = 0.85  # of the steps
_FINAL_RATE_SHARE = 0.005
_CHECKPOINT_STEPS = 500


def _schedule_rate(step: int, steps: int) -> float:
    """Return the learning rate, which rises briefly, holds, and then falls linearly."""
    decay = _FINAL_RATE_SHARE + (1 - step / steps) / _DECAY_SHARE
    return _PEAK_RATE * min((step + 1) / _WARM_UP_STEPS, 1, decay)


def _resume(checkpoint: Path, network: Gauge | Restorer, optimiser: Optimiser) -> int:
    """Load a checkpoint if there is one, and return the number of steps that it has taken."""
    if not checkpoint.exists():
        return 0
    try:
        state = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(state["network"])
        optimiser.restore_state(state["optimiser"])
        return int(state["steps"])
    except (OSError, RuntimeError, LookupError, ValueError, EOFError, pickle.UnpicklingError) as error:
        raise VsrError(f"{checkpoint} is damaged: delete it to train that part afresh") from error


def _save(checkpoint: Path, network: Gauge | Restorer, optimiser: Optimiser, steps: int) -> None:
    """Write a checkpoint under another name first, so that an interruption keeps the last one."""
    unfinished = checkpoint.with_suffix(".unfinished")
    with writing(checkpoint):
        torch.save({"network": network.state_dict(), "optimiser": optimiser.get_state(), "steps": steps}, unfinished)
        unfinished.replace(checkpoint)


def fit(
    network: Gauge | Restorer, loss: Loss, steps: int, seed: int, checkpoint: Path, on_step: Callable[[int], None]
) -> None:
    """Train a network in place until it has taken `steps`, carrying on from the checkpoint if there is one."""
    *hidden, last = network.taps
    optimiser = Optimiser(hidden, [last, *network.hidden.parameters(), *network.final.parameters()])

    def differentiate(step: int, share: int) -> tuple[torch.Tensor, ...]:
        """Return the gradients for one share of a step's batch."""
        return tuple(torch.autograd.grad(loss(np.random.default_rng([seed, step, share])), optimiser.parameters))

    for step in range(_resume(checkpoint, network, optimiser), steps):
        on_step(step)
        shares = parallel_map(partial(differentiate, step), range(SHARES))
        gradients = [torch.stack(parts).mean(dim=0) for parts in zip(*shares, strict=True)]
        optimiser.step(gradients, _schedule_rate(step, steps))
        if (step + 1) % _CHECKPOINT_STEPS == 0 or step + 1 == steps:
            _save(checkpoint, network, optimiser, step + 1)
