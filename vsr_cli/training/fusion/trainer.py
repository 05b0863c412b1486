"""Train in rounds: fresh examples from the network so far, then a few epochs on them."""

import os
import pickle
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import torch
from skimage import data

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import OptionError, VsrError, Warn
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.stills import READABLE_SUFFIXES
from vsr_cli.media.write.staging import Staging
from vsr_cli.methods.fusion.evidence import RECURRENT, channel_count
from vsr_cli.methods.fusion.model import PARTS, FusionModel, Part, ends_of
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.options import choose
from vsr_cli.parallel import core_count, parallel_map, using_cores
from vsr_cli.progress import Progress
from vsr_cli.training.fusion.examples import CROP, Example, Material, Predictor, draw_examples, varied
from vsr_cli.training.fusion.footage import Textures
from vsr_cli.training.fusion.network import Network, save_onnx, widened
from vsr_cli.training.fusion.video import read_videos
from vsr_cli.training.pictures import files_under, read_pictures
from vsr_cli.training.plans import FusionPlan

CHECKPOINT_FORMAT = 3
_PHOTOGRAPHS = "astronaut", "brick", "camera", "chelsea", "coffee", "coins", "grass", "gravel", "rocket", "text"
_BATCH = 16
_VISITS = {"frames": 0.35, "fields": 0.35, "colour": 4}  # how often each pixel of a round's examples is seen
_ERROR_FLOOR = {"frames": 2, "fields": 2, "colour": 0.5}  # squared levels; a quieter crop gains no more weight
_COLOUR_SHAPE, _NEW_COLOUR_RATE = (16, 2), 0.015
_LAST_LAYER_RATE, _WEIGHT_DECAY = 0.1, 0.02
_HELD_OUT_CLIPS, _HELD_OUT_EVERY = 48, 6
_EARLIER_DEFAULTS = {"blocks": 2, "clips": 48}  # an older release's, whose runs the same command must carry on


def _loss(output: torch.Tensor, wanted: torch.Tensor, floor: float) -> torch.Tensor:
    """Pixel error alone. A root keeps busy crops from drowning quiet ones, as PSNR's logarithm does."""
    return ((output - wanted).square().mean(dim=(1, 2, 3)) + floor).pow(0.25).mean()


class _Trainer:
    """Trains the plan's parts one after another. `rounds_done` counts through them all."""

    def __init__(self, plan: FusionPlan, parts: Sequence[Part]) -> None:
        torch.manual_seed(plan.seed)
        self._plan, self._parts, self.rounds_done = plan, parts, 0
        self.networks: dict[Part, Network] = {}
        if plan.start:
            start = FusionModel(SHIPPED / f"fusion_x{plan.scale}.onnx" if plan.start == "shipped" else Path(plan.start))
            for part, kernels in start.kernels.items():
                if start.scale == plan.scale or part in parts:
                    version = RECURRENT if part in parts else max(start.channel_version(part), 2)
                    self.networks[part] = Network.from_kernels(kernels, ends_of(part, plan.scale, version))
        if "frames" not in (*self.networks, *parts):
            raise OptionError("a new model needs a network for frames: add that to --parts, or give --start")
        self._colour_rate = plan.rate if "colour" in self.networks else _NEW_COLOUR_RATE
        self._optimisers: list[torch.optim.Optimizer] = []
        self._has_bfloat16 = bool(torch.cpu._is_avx512_bf16_supported())

    @property
    def part(self) -> Part:
        return self._parts[min(self.rounds_done // self._plan.rounds, len(self._parts) - 1)]

    def _network(self, part: Part) -> Network:
        """A new network for fields starts as the one for frames."""
        plan = self._plan
        if part not in self.networks:
            torch.manual_seed(plan.seed)
            shape = _COLOUR_SHAPE if part == "colour" else (plan.channels, plan.blocks)
            fresh = Network.random(ends_of(part, plan.scale), *shape)
            self.networks[part] = self._network("frames").widened(fresh.inputs) if part == "fields" else fresh
        return self.networks[part]

    def _begin_part(self) -> None:
        *hidden, last = self._network(self.part).weights
        self._optimisers = [
            torch.optim.Muon(hidden, weight_decay=_WEIGHT_DECAY, momentum=0.9),
            torch.optim.Adam([last]),
        ]

    def _apply(self, features: Array, part: Part) -> torch.Tensor:
        network = self.networks[part]
        with torch.autocast("cpu", enabled=self._has_bfloat16):
            output: torch.Tensor = network(torch.from_numpy(features).contiguous(memory_format=torch.channels_last))
        return output.float()

    def _predict(self, features: Array, part: Part) -> Array:
        with torch.no_grad():
            return as_float(self._apply(features[None], part)[0].numpy())

    def _predictor(self, part: Part) -> Predictor:
        part = part if part in self.networks else "frames"
        is_recurrent = self.networks[part].inputs == channel_count(self._plan.scale, RECURRENT)
        return Predictor(partial(self._predict, part=part), RECURRENT if is_recurrent else 2)

    def _examples(self, material: Material, seeds: Iterable[int], plan: FusionPlan, part: Part) -> list[list[Example]]:
        threads, predictors = torch.get_num_threads(), {each: self._predictor(each) for each in PARTS[:2]}
        torch.set_num_threads(1)  # the clips are spread over the cores already
        try:
            return parallel_map(lambda seed: draw_examples(seed, material, plan, part, predictors), seeds)
        finally:
            torch.set_num_threads(threads)

    def train_round(self, material: Material) -> None:
        plan, part, rng = self._plan, self.part, np.random.default_rng([self._plan.seed, self.rounds_done])
        if not (own_rounds := self.rounds_done % plan.rounds):
            self._begin_part()
        examples = list(chain(*self._examples(material, rng.integers(2**62, size=plan.clips).tolist(), plan, part)))
        steps = max(round(_VISITS[part] * sum(each.wanted[0].size for each in examples) / CROP**2 / _BATCH), 1)
        for step in range(steps):
            done = (own_rounds + (step + 1) / steps) / plan.rounds
            rate = (self._colour_rate if part == "colour" else plan.rate) * min(done / 0.02, 1, 0.01 + (1 - done) / 0.9)
            crops = [
                varied(examples[index], plan.scale, part, rng) for index in rng.integers(len(examples), size=_BATCH)
            ]
            features, wanted = map(as_float, zip(*crops, strict=True))
            torch.autograd.backward(_loss(self._apply(features, part), torch.from_numpy(wanted), _ERROR_FLOOR[part]))
            for optimiser, share in zip(self._optimisers, (1, _LAST_LAYER_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = rate * share
                optimiser.step()
                optimiser.zero_grad()
        self.rounds_done += 1

    def gain(self, held_out: Material, part: Part) -> float:
        """Return the decibels by which a part's one pass improves on where it starts from, at the end of each run."""
        self._network(part)
        seeds, plan = range(2**62, 2**62 + _HELD_OUT_CLIPS), replace(self._plan, passes=1)
        examples = [clip[-1] for clip in self._examples(held_out, seeds, plan, part)]
        errors = [
            [np.square(e.wanted - guess).mean() + 0.1 for guess in (0, self._predict(e.features, part))]
            for e in examples
        ]
        return float(-10 * np.diff(np.log10(errors)).mean())

    def state(self) -> dict[str, Any]:
        networks = {part: network.state_dict() for part, network in self.networks.items()}
        optimisers = [optimiser.state_dict() for optimiser in self._optimisers]
        inputs = {part: network.inputs for part, network in self.networks.items()}
        return {"rounds_done": self.rounds_done, "networks": networks, "inputs": inputs, "optimisers": optimisers}

    def restore(self, state: dict[str, Any]) -> None:
        for part, weights in state["networks"].items():  # their kernels may differ from a new one's
            self.networks[part] = Network(state["inputs"][part], weights.values())
        self.rounds_done = state["rounds_done"]
        if self.rounds_done % self._plan.rounds:
            self._begin_part()
            for optimiser, stored in zip(self._optimisers, state["optimisers"], strict=True):
                optimiser.load_state_dict(stored)


def _from_format_1(stored: dict[str, Any], identity: dict[str, Any]) -> dict[str, Any]:
    """Return a checkpoint of one network as one for frames. The channels that format 2 adds begin at zero."""
    inputs = [channel_count(stored["identity"]["scale"], version) for version in (1, 2)]
    for tensors, name in ((stored["network"], "weights.0"), (stored["optimisers"][0]["state"][0], "momentum_buffer")):
        tensors[name] = widened(tensors[name], *inputs)
    added = {"format": 2, "videos": identity["videos"], "parts": FusionPlan.parts}
    return stored | {"networks": {"frames": stored["network"]}, "identity": stored["identity"] | added}


def _from_format_2(stored: dict[str, Any], identity: dict[str, Any]) -> dict[str, Any]:
    """Its networks go on as they began, without recurrence. Fewer pictures were generated then."""
    inputs = {part: ends_of(part, stored["identity"]["scale"], 2)[0] for part in stored["networks"]}
    added = {key: identity[key] for key in ("format", "pictures")}
    return stored | {"inputs": inputs, "identity": stored["identity"] | added}


def _resume(trainer: _Trainer, checkpoint: Path, identity: dict[str, Any]) -> None:
    try:
        stored = torch.load(checkpoint, weights_only=True)
        stored = _from_format_1(stored, identity) if stored["identity"]["format"] == 1 else stored
        stored = _from_format_2(stored, identity) if stored["identity"]["format"] == 2 else stored
        for key, earlier in _EARLIER_DEFAULTS.items():
            if (stored["identity"][key], identity[key]) == (earlier, getattr(FusionPlan, key)):
                stored["identity"][key] = identity[key]
        if stored["identity"] != identity:
            raise VsrError(f"{checkpoint} is from a run with other options: repeat those, or delete it")
        trainer.restore(stored)
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, EOFError, pickle.UnpicklingError) as error:
        raise VsrError(f"{checkpoint} is damaged: delete it to start afresh") from error


def _material(folder: Path | None, seed: int, progress: Progress, warn: Warn) -> tuple[Material, Material]:
    """Return what is trained on, and what is held out."""
    rng, files = np.random.default_rng(seed), files_under(folder) if folder else []
    photographs = [as_float(np.atleast_3d(getattr(data, name)()).mean(axis=2)) for name in _PHOTOGRAPHS]
    videos = read_videos(files)
    own, others = None, [file for file in files if file not in videos]
    if folder and (not videos or sum(file.suffix.lower() in READABLE_SUFFIXES for file in others) > 1):
        own = read_pictures(folder, rng, warn, lambda done, total: progress("loading", done, total), others)
    textures = Textures.mixed(photographs + (own.training if own else []), rng)
    held_out = list(videos.values())[2::_HELD_OUT_EVERY]
    training = Material(textures, [clip for clip in videos.values() if not any(clip is held for held in held_out)])
    return training, Material(Textures.mixed(own.held_out, rng) if own else textures, held_out)


def train_fusion(
    folder: Path | None, output: Path, plan: FusionPlan, overwrite: bool, progress: Progress, warn: Warn
) -> dict[Part, tuple[float, float]]:
    """Write a model, going on from its checkpoint if there is one. Return each part's gain before and after."""
    asked = {choose("--parts", name, PARTS) for name in plan.parts.split(",")}
    parts, checkpoint = [part for part in PARTS if part in asked], output.with_name(f"{output.name}.checkpoint")
    gains, rounds = {}, plan.rounds * len(parts)
    with Staging(overwrite) as staging, using_cores(core_count()):
        staging.protect(*(path for path in (files_under(folder) if folder else ()) if path.suffix != ".onnx"))
        staged, trainer = staging.claim(output), _Trainer(plan, parts)
        material, held_out = _material(folder, plan.seed, progress, warn)
        counts = {"pictures": len(material.textures.pictures), "videos": len(material.videos)}
        identity = {"format": CHECKPOINT_FORMAT, **counts, **asdict(plan)}
        if checkpoint.exists():
            _resume(trainer, checkpoint, identity)
        while trainer.rounds_done < rounds:
            before = trainer.gain(held_out, part := trainer.part)
            while trainer.rounds_done < rounds and trainer.part == part:
                progress("training", trainer.rounds_done, rounds)
                trainer.train_round(material)
                with writing(checkpoint), (fresh := staged.with_name("checkpoint")).open("wb") as file:
                    torch.save({"identity": identity, **trainer.state()}, file)
                    file.flush()
                    os.fsync(file.fileno())
                    fresh.replace(checkpoint)
            gains[part] = before, trainer.gain(held_out, part)
        progress("training", rounds, rounds)
        with writing(output):
            save_onnx(trainer.networks, plan.scale, staged)
        staging.publish(output)
        checkpoint.unlink()
    return gains
