"""Train a fusion model in rounds. Each round draws new examples with the network so far, and then trains on them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import torch

from vsr_cli.arrays import Array, as_float
from vsr_cli.errors import OptionError, Warn
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.write.staging import Staging
from vsr_cli.methods.fusion.evidence import RECURRENT, count_channels
from vsr_cli.methods.fusion.model import PARTS, FusionModel, Part, count_end_channels
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.options.declaration import choose
from vsr_cli.parallel import get_core_count, parallel_map, using_cores
from vsr_cli.progress import Progress
from vsr_cli.training.fusion.checkpoint import Checkpoint, State
from vsr_cli.training.fusion.examples import CROP_SIDE, Example, Predictor, augment, draw_examples
from vsr_cli.training.fusion.export import save_onnx
from vsr_cli.training.fusion.material import Material, load_material
from vsr_cli.training.fusion.network import Network
from vsr_cli.training.pictures import list_files
from vsr_cli.training.plans import FusionPlan

_NON_RECURRENT = 2  # the last version of the channels without recurrence
_COLOUR_CHANNELS = 16
_COLOUR_BLOCKS = 2

_BATCH_SIZE = 16
_EPOCHS = {"frames": 0.35, "fields": 0.35, "colour": 4}  # how often each pixel of a round's examples is seen
_ERROR_FLOOR = {"frames": 2, "fields": 2, "colour": 0.5}  # squared levels; a quieter crop gains no more weight
_WEIGHT_DECAY = 0.02
_MOMENTUM = 0.9

_NEW_COLOUR_RATE = 0.015  # replaces --rate for a colour network that starts untrained
_LAST_LAYER_RATE_SHARE = 0.1
_FINAL_RATE_SHARE = 0.01
_WARM_UP_SHARE = 0.02  # of a part's training
_DECAY_SHARE = 0.9

_SEED_LIMIT = 2**62  # training clips have seeds below this, and held-out clips from it on
_HELD_OUT_CLIPS = 48
_HELD_OUT_ERROR_FLOOR = 0.1  # squared levels


def _compute_loss(output: torch.Tensor, wanted: torch.Tensor, floor: float) -> torch.Tensor:
    """Return a batch's loss, which is pixel error alone.

    A root of each crop's error keeps busy crops from drowning quiet ones, as PSNR's logarithm does.
    """
    crop_errors = (output - wanted).square().mean(dim=(1, 2, 3))
    return (crop_errors + floor).pow(0.25).mean()


def _schedule_rate(peak_rate: float, share_done: float) -> float:
    """Return the learning rate at a point of a part's training: it rises briefly, holds, and then falls linearly."""
    warm_up = share_done / _WARM_UP_SHARE
    decay = _FINAL_RATE_SHARE + (1 - share_done) / _DECAY_SHARE
    return peak_rate * min(warm_up, 1, decay)


def _load_start_networks(plan: FusionPlan, trained_parts: Sequence[Part]) -> dict[Part, Network]:
    """Return the networks of the model that `--start` names. Of another scale, only those to be trained are kept."""
    if not plan.start:
        return {}
    path = SHIPPED / f"fusion_x{plan.scale}.onnx" if plan.start == "shipped" else Path(plan.start)
    model = FusionModel(path)
    networks: dict[Part, Network] = {}
    for part, kernels in model.kernels.items():
        if part in trained_parts:
            version = RECURRENT
        elif model.scale == plan.scale:
            version = max(model.get_channel_version(part), _NON_RECURRENT)
        else:
            continue
        inputs, outputs = count_end_channels(part, plan.scale, version)
        networks[part] = Network.from_kernels(kernels, inputs, outputs)
    return networks


class _Trainer:
    """Trains the networks of the given parts, one after another. `rounds_done` counts through them all."""

    def __init__(self, plan: FusionPlan, parts: Sequence[Part]) -> None:
        torch.manual_seed(plan.seed)
        self._plan = plan
        self._parts = parts
        self.rounds_done = 0
        self.total_rounds = plan.rounds * len(parts)
        self.networks = _load_start_networks(plan, parts)
        if "frames" not in self.networks and "frames" not in parts:
            raise OptionError("a new model needs a network for frames: add that to --parts, or give --start")
        self._colour_rate = plan.rate if "colour" in self.networks else _NEW_COLOUR_RATE
        self._optimisers: list[torch.optim.Optimizer] = []
        self._has_bfloat16 = bool(torch.cpu._is_avx512_bf16_supported())

    @property
    def is_finished(self) -> bool:
        return self.rounds_done >= self.total_rounds

    @property
    def current_part(self) -> Part:
        """The part that the next round trains, or the last part once all rounds are done."""
        index = min(self.rounds_done // self._plan.rounds, len(self._parts) - 1)
        return self._parts[index]

    def _create_network(self, part: Part) -> Network:
        """Return a new network for a part. One for fields starts as a copy of the one for frames."""
        plan = self._plan
        inputs, outputs = count_end_channels(part, plan.scale)
        if part == "fields":
            return self._ensure_network("frames").copy_with_inputs(inputs)
        torch.manual_seed(plan.seed)
        if part == "colour":
            return Network.with_random_weights(inputs, outputs, channels=_COLOUR_CHANNELS, blocks=_COLOUR_BLOCKS)
        return Network.with_random_weights(inputs, outputs, channels=plan.channels, blocks=plan.blocks)

    def _ensure_network(self, part: Part) -> Network:
        """Return a part's network, creating it first if there is none."""
        if part not in self.networks:
            self.networks[part] = self._create_network(part)
        return self.networks[part]

    def _create_optimisers(self) -> None:
        """Create the current part's optimisers: Adam for the last layer, and Muon for the others."""
        *hidden_layers, last_layer = self._ensure_network(self.current_part).weights
        self._optimisers = [
            torch.optim.Muon(hidden_layers, weight_decay=_WEIGHT_DECAY, momentum=_MOMENTUM),
            torch.optim.Adam([last_layer]),
        ]

    def _forward(self, features: Array, part: Part) -> torch.Tensor:
        """Run a part's network on a batch, in bfloat16 where the processor has it."""
        batch = torch.from_numpy(features).contiguous(memory_format=torch.channels_last)
        with torch.autocast("cpu", enabled=self._has_bfloat16):
            output: torch.Tensor = self.networks[part](batch)
        return output.float()

    def _predict(self, features: Array, part: Part) -> Array:
        """Return a network's correction for one frame, without recording gradients."""
        with torch.no_grad():
            return as_float(self._forward(features[None], part)[0].numpy())

    def _make_predictor(self, part: Part) -> Predictor:
        """Return a predictor for a part. The network for frames stands in where the part has none."""
        if part not in self.networks:
            part = "frames"
        is_recurrent = self.networks[part].inputs == count_channels(self._plan.scale, RECURRENT)
        return Predictor(partial(self._predict, part=part), RECURRENT if is_recurrent else _NON_RECURRENT)

    def _draw_clips(
        self, material: Material, seeds: Iterable[int], plan: FusionPlan, part: Part
    ) -> list[list[Example]]:
        """Draw a clip for each seed, in parallel, and return the examples of each."""
        predictors: dict[Part, Predictor] = {
            "frames": self._make_predictor("frames"),
            "fields": self._make_predictor("fields"),
        }
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # the clips are spread over the cores already
        try:
            return parallel_map(lambda seed: draw_examples(seed, material, plan, part, predictors), seeds)
        finally:
            torch.set_num_threads(threads)

    def _train_step(self, examples: Sequence[Example], rate: float, rng: np.random.Generator) -> None:
        """Update the current part's network on one batch of random crops."""
        part = self.current_part
        indices = rng.integers(len(examples), size=_BATCH_SIZE)
        crops = [augment(examples[index], self._plan.scale, part, rng) for index in indices]
        features, wanted = zip(*crops, strict=True)
        output = self._forward(as_float(features), part)
        loss = _compute_loss(output, torch.from_numpy(as_float(wanted)), _ERROR_FLOOR[part])
        torch.autograd.backward(loss)
        for optimiser, rate_share in zip(self._optimisers, (1, _LAST_LAYER_RATE_SHARE), strict=True):
            optimiser.param_groups[0]["lr"] = rate * rate_share
            optimiser.step()
            optimiser.zero_grad()

    def train_round(self, material: Material) -> None:
        """Draw new examples, and train the current part's network on them."""
        plan = self._plan
        part = self.current_part
        rng = np.random.default_rng([plan.seed, self.rounds_done])
        part_rounds_done = self.rounds_done % plan.rounds
        if part_rounds_done == 0:
            self._create_optimisers()

        seeds = rng.integers(_SEED_LIMIT, size=plan.clips).tolist()
        examples = list(chain.from_iterable(self._draw_clips(material, seeds, plan, part)))
        pixel_count = sum(example.wanted[0].size for example in examples)
        step_count = max(round(_EPOCHS[part] * pixel_count / CROP_SIDE**2 / _BATCH_SIZE), 1)
        peak_rate = self._colour_rate if part == "colour" else plan.rate
        for step in range(step_count):
            share_done = (part_rounds_done + (step + 1) / step_count) / plan.rounds
            self._train_step(examples, _schedule_rate(peak_rate, share_done), rng)
        self.rounds_done += 1

    def measure_gain(self, held_out: Material, part: Part) -> float:
        """Return the mean decibels by which one pass of a part's network improves on the estimate it starts from.

        It is measured on the last example of each held-out clip.
        """
        self._ensure_network(part)
        seeds = range(_SEED_LIMIT, _SEED_LIMIT + _HELD_OUT_CLIPS)
        errors_before = []
        errors_after = []
        for examples in self._draw_clips(held_out, seeds, replace(self._plan, passes=1), part):
            example = examples[-1]
            remaining = example.wanted - self._predict(example.features, part)
            errors_before.append(np.square(example.wanted).mean() + _HELD_OUT_ERROR_FLOOR)
            errors_after.append(np.square(remaining).mean() + _HELD_OUT_ERROR_FLOOR)
        return float(-10 * (np.log10(errors_after) - np.log10(errors_before)).mean())

    def get_state(self) -> State:
        """Return all that a checkpoint needs to resume the training."""
        return {
            "rounds_done": self.rounds_done,
            "networks": {part: network.state_dict() for part, network in self.networks.items()},
            "inputs": {part: network.inputs for part, network in self.networks.items()},
            "optimisers": [optimiser.state_dict() for optimiser in self._optimisers],
        }

    def restore_state(self, state: State) -> None:
        """Resume from a state that `get_state` gave."""
        for part, weights in state["networks"].items():
            # Built anew, because the stored kernels may have other shapes than a new network's.
            self.networks[part] = Network(state["inputs"][part], weights.values())
        self.rounds_done = state["rounds_done"]
        is_within_part = self.rounds_done % self._plan.rounds != 0
        if is_within_part:
            self._create_optimisers()
            for optimiser, stored in zip(self._optimisers, state["optimisers"], strict=True):
                optimiser.load_state_dict(stored)


def _parse_parts(names: str) -> list[Part]:
    """Return the parts that `--parts` names, in the order in which they are trained."""
    asked = {choose("--parts", name, PARTS) for name in names.split(",")}
    return [part for part in PARTS if part in asked]


def train_fusion(
    folder: Path | None, output: Path, plan: FusionPlan, overwrite: bool, progress: Progress, warn: Warn
) -> dict[Part, tuple[float, float]]:
    """Train a fusion model and write it to `output`, resuming from its checkpoint if there is one.

    Return each trained part's gain on held-out clips in decibels, before and after.
    """
    parts = _parse_parts(plan.parts)
    checkpoint_path = output.with_name(f"{output.name}.checkpoint")
    gains: dict[Part, tuple[float, float]] = {}
    with Staging(overwrite) as staging, using_cores(get_core_count()):
        if folder:
            inputs = [path for path in list_files(folder) if path.suffix != ".onnx"]
            staging.protect(*inputs)
        staged = staging.claim(output)
        trainer = _Trainer(plan, parts)
        material, held_out = load_material(folder, plan.seed, progress, warn)
        checkpoint = Checkpoint(checkpoint_path, plan, material)
        if checkpoint_path.exists():
            checkpoint.load(trainer.restore_state)

        while not trainer.is_finished:
            part = trainer.current_part
            gain_before = trainer.measure_gain(held_out, part)
            while not trainer.is_finished and trainer.current_part == part:
                progress("training", trainer.rounds_done, trainer.total_rounds)
                trainer.train_round(material)
                checkpoint.save(trainer.get_state(), temporary_path=staged.with_name("checkpoint"))
            gains[part] = (gain_before, trainer.measure_gain(held_out, part))
        progress("training", trainer.total_rounds, trainer.total_rounds)

        with writing(output):
            save_onnx(trainer.networks, plan.scale, staged)
        staging.publish(output)
        checkpoint_path.unlink()
    return gains
