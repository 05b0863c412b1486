"""Train in rounds: fresh examples from the network so far, then a few epochs on them."""

import os
import pickle
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from skimage import data

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import VsrError, Warn
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.write.staging import Staging
from vsr_cli.methods.fusion.model import FusionModel
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.parallel import parallel_map
from vsr_cli.training.fusion.examples import CROP, Example, draw_examples, varied
from vsr_cli.training.fusion.footage import Textures
from vsr_cli.training.fusion.network import Network
from vsr_cli.training.pictures import files_under, read_pictures
from vsr_cli.training.plans import FusionPlan

CHECKPOINT_FORMAT = 1
_PHOTOGRAPHS = "astronaut", "brick", "camera", "chelsea", "coffee", "coins", "grass", "gravel", "rocket", "text"
_BATCH, _VISITS = 12, 4  # each pixel of a round's examples is seen about this often
_ERROR_FLOOR = 2.0  # squared levels; below it, a crop stops gaining weight in the loss
_LAST_LAYER_RATE, _WEIGHT_DECAY = 0.1, 0.02
_HELD_OUT_CLIPS = 40
_EARLIER_BLOCKS = 2  # an older release's default, whose runs the same command must carry on


def _loss(output: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """Pixel error alone. Each crop's root keeps busy crops from drowning quiet ones, as PSNR's logarithm does."""
    return ((output - wanted).square().mean(dim=(1, 2, 3)) + _ERROR_FLOOR).sqrt().mean()


class _Trainer:
    def __init__(self, plan: FusionPlan) -> None:
        torch.manual_seed(plan.seed)
        self._plan, self.rounds_done = plan, 0
        if plan.start:
            start = SHIPPED / f"fusion_x{plan.scale}.onnx" if plan.start == "shipped" else Path(plan.start)
            self._adopt(Network.from_model(FusionModel(start), plan.scale))
        else:
            self._adopt(Network.random(plan.scale, plan.channels, plan.blocks))
        self._has_bfloat16 = bool(torch.cpu._is_avx512_bf16_supported())

    def _adopt(self, network: Network) -> None:
        self.network, (*hidden, last) = network, network.weights
        self._optimisers = torch.optim.Muon(hidden, weight_decay=_WEIGHT_DECAY, momentum=0.9), torch.optim.Adam([last])

    def _apply(self, features: Array) -> torch.Tensor:
        with torch.autocast("cpu", enabled=self._has_bfloat16):
            output: torch.Tensor = self.network(
                torch.from_numpy(features).contiguous(memory_format=torch.channels_last)
            )
        return output.float()

    def _predict(self, features: Array) -> Array:
        with torch.no_grad():
            return as_float(self._apply(features[None])[0].numpy())

    def _examples(self, textures: Textures, seeds: list[int]) -> list[list[Example]]:
        plan = self._plan
        return parallel_map(
            lambda seed: draw_examples(seed, textures, plan.scale, plan.radius, plan.passes, self._predict), seeds
        )

    def train_round(self, textures: Textures) -> None:
        plan, rng = self._plan, np.random.default_rng([self._plan.seed, self.rounds_done])
        examples = [
            each for clip in self._examples(textures, rng.integers(2**62, size=plan.clips).tolist()) for each in clip
        ]
        steps = max(round(_VISITS * sum(each.wanted[0].size for each in examples) / CROP**2 / _BATCH), 1)
        for step in range(steps):
            done = (self.rounds_done + (step + 1) / steps) / plan.rounds
            rate = plan.rate * min(done / 0.02, 1, 0.01 + (1 - done) / 0.9)
            crops = [varied(examples[index], plan.scale, rng) for index in rng.integers(len(examples), size=_BATCH)]
            features, wanted = map(as_float, zip(*crops, strict=True))
            torch.autograd.backward(_loss(self._apply(features), torch.from_numpy(wanted)))
            for optimiser, share in zip(self._optimisers, (1, _LAST_LAYER_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = rate * share
                optimiser.step()
                optimiser.zero_grad()
        self.rounds_done += 1

    def gain(self, textures: Textures) -> float:
        """Return the decibels by which a first pass improves its start, on clips that no training draws."""
        firsts = [clip[0] for clip in self._examples(textures, [2**62 + clip for clip in range(_HELD_OUT_CLIPS)])]
        errors = [
            [np.square(e.wanted - guess).mean() + 0.1 for guess in (0, self._predict(e.features))] for e in firsts
        ]
        return float(-10 * np.diff(np.log10(errors)).mean())

    def state(self) -> dict[str, Any]:
        optimisers = [optimiser.state_dict() for optimiser in self._optimisers]
        return {"rounds_done": self.rounds_done, "network": self.network.state_dict(), "optimisers": optimisers}

    def restore(self, state: dict[str, Any]) -> None:
        self._adopt(Network(self._plan.scale, state["network"].values()))  # its kernels may differ from a new one's
        for optimiser, stored in zip(self._optimisers, state["optimisers"], strict=True):
            optimiser.load_state_dict(stored)
        self.rounds_done = state["rounds_done"]


def _resume(trainer: _Trainer, checkpoint: Path, identity: dict[str, Any]) -> None:
    try:
        stored = torch.load(checkpoint, weights_only=True)
        by_default = {"blocks": _EARLIER_BLOCKS} if identity["blocks"] == FusionPlan.blocks else {}
        if stored["identity"] not in (identity, identity | by_default):
            raise VsrError(f"{checkpoint} is from a run with other options: repeat those, or delete it")
        trainer.restore(stored)
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, EOFError, pickle.UnpicklingError) as error:
        raise VsrError(f"{checkpoint} is damaged: delete it to start afresh") from error


def train_fusion(
    folder: Path | None,
    output: Path,
    plan: FusionPlan,
    overwrite: bool,
    progress: Callable[[str, int, int], None],
    warn: Warn,
) -> tuple[float, float]:
    """Write a model, going on from its checkpoint if there is one. Return the held-out gain before and after."""
    rng, checkpoint = np.random.default_rng(plan.seed), output.with_name(f"{output.name}.checkpoint")
    with Staging(overwrite) as staging:
        staging.protect(*(path for path in (files_under(folder) if folder else ()) if path.suffix != ".onnx"))
        staged, trainer = staging.claim(output), _Trainer(plan)
        photographs = [as_float(np.atleast_3d(getattr(data, name)()).mean(axis=2)) for name in _PHOTOGRAPHS]
        own = read_pictures(folder, rng, warn, lambda done, files: progress("loading", done, files)) if folder else None
        textures = Textures.mixed(photographs + (own.training if own else []), rng)
        held_out = Textures.mixed(own.held_out, rng) if own else textures
        before = trainer.gain(held_out)
        identity = {"format": CHECKPOINT_FORMAT, "pictures": len(textures.pictures), **asdict(plan)}
        if checkpoint.exists():
            _resume(trainer, checkpoint, identity)
        while trainer.rounds_done < plan.rounds:
            progress("training", trainer.rounds_done, plan.rounds)
            trainer.train_round(textures)
            with writing(checkpoint), (fresh := staged.with_name("checkpoint")).open("wb") as file:
                torch.save({"identity": identity, **trainer.state()}, file)
                file.flush()
                os.fsync(file.fileno())
                fresh.replace(checkpoint)
        progress("training", plan.rounds, plan.rounds)
        with writing(output):
            trainer.network.save_onnx(staged)
        staging.publish(output)
        checkpoint.unlink()
    return before, trainer.gain(held_out)
