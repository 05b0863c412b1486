"""Save and load the checkpoints from which an interrupted training run resumes."""

import os
import pickle
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.methods.fusion.evidence import count_channels
from vsr_cli.methods.fusion.model import count_end_channels
from vsr_cli.training.fusion.material import Material
from vsr_cli.training.fusion.network import pad_input_channels
from vsr_cli.training.plans import FusionPlan

CHECKPOINT_FORMAT = 3

State = dict[str, Any]
"""A trainer's weights, optimisers and count of rounds, as tensors and plain values."""

_Identity = dict[str, Any]
_EARLIER_DEFAULTS = {"blocks": 2, "clips": 48}  # an older release's, whose runs the same command must resume
_DAMAGE_ERRORS = (
    OSError,
    RuntimeError,
    LookupError,
    ValueError,
    TypeError,
    EOFError,
    pickle.UnpicklingError,
)


def _upgrade_format_1(stored: State, identity: _Identity) -> None:
    """Change a checkpoint from format 1 to format 2, in place.

    Its one network becomes the network for frames. The channels that format 2 adds begin at zero.
    """
    scale = stored["identity"]["scale"]
    old_inputs = count_channels(scale, 1)
    new_inputs = count_channels(scale, 2)
    network = stored["network"]
    network["weights.0"] = pad_input_channels(network["weights.0"], old_inputs, new_inputs)
    first_layer_state = stored["optimisers"][0]["state"][0]
    momentum = first_layer_state["momentum_buffer"]
    first_layer_state["momentum_buffer"] = pad_input_channels(momentum, old_inputs, new_inputs)
    stored["networks"] = {"frames": network}
    stored["identity"] |= {"format": 2, "videos": identity["videos"], "parts": FusionPlan.parts}


def _upgrade_format_2(stored: State, identity: _Identity) -> None:
    """Change a checkpoint from format 2 to the current format, in place.

    Its networks go on as they began, without recurrence. Its count of pictures is replaced, because the releases that
    wrote format 2 generated fewer.
    """
    scale = stored["identity"]["scale"]
    stored["inputs"] = {part: count_end_channels(part, scale, 2)[0] for part in stored["networks"]}
    stored["identity"] |= {"format": identity["format"], "pictures": identity["pictures"]}


def _upgrade(stored: State, identity: _Identity) -> None:
    """Bring a checkpoint of any earlier release up to date, in place."""
    if stored["identity"]["format"] == 1:
        _upgrade_format_1(stored, identity)
    if stored["identity"]["format"] == 2:
        _upgrade_format_2(stored, identity)
    for option, earlier_default in _EARLIER_DEFAULTS.items():
        had_default = stored["identity"][option] == earlier_default
        has_default = identity[option] == getattr(FusionPlan, option)
        if had_default and has_default:
            stored["identity"][option] = identity[option]


class Checkpoint:
    """The checkpoint file of one training run.

    It stores the run's identity: the options, and the counts of pictures and videos. Only a run with the same identity
    may resume from it.
    """

    def __init__(self, path: Path, plan: FusionPlan, material: Material) -> None:
        self._path = path
        self._identity: _Identity = {
            "format": CHECKPOINT_FORMAT,
            "pictures": len(material.textures.pictures),
            "videos": len(material.videos),
            **asdict(plan),
        }

    def save(self, state: State, temporary_path: Path) -> None:
        """Write a trainer's state. It goes to `temporary_path` first, so an interruption keeps the last checkpoint."""
        with writing(self._path):
            with temporary_path.open("wb") as file:
                torch.save({"identity": self._identity, **state}, file)
                file.flush()
                os.fsync(file.fileno())
            temporary_path.replace(self._path)

    def load(self, restore: Callable[[State], None]) -> None:
        """Read the stored state and pass it to `restore`. A state that `restore` cannot use counts as damaged."""
        try:
            stored = torch.load(self._path, weights_only=True)
            _upgrade(stored, self._identity)
            if stored["identity"] != self._identity:
                raise VsrError(f"{self._path} is from a run with other options: repeat those, or delete it")
            restore(stored)
        except _DAMAGE_ERRORS as error:
            raise VsrError(f"{self._path} is damaged: delete it to start afresh") from error
