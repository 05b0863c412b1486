"""Train a csc model on a folder of pictures, score it, and write its file."""

import math
import time
from collections.abc import Iterator
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vsr_cli.arrays import Array, as_float, get_plane_shape
from vsr_cli.camera.model import Blur, Camera
from vsr_cli.errors import Warn
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.write.staging import Staging
from vsr_cli.methods.csc.model import HIGH_SPAN, LOW_SIDE, CscModel
from vsr_cli.methods.csc.parameters import CscParameters
from vsr_cli.methods.csc.solve import enlarge_frame
from vsr_cli.operators.filter_bank import FilterBank
from vsr_cli.operators.separable import enlarge
from vsr_cli.parallel import parallel_map
from vsr_cli.progress import Progress
from vsr_cli.quality.metrics import compute_psnr
from vsr_cli.solvers.convolutional_coding import find_sparse_code
from vsr_cli.training.csc import filters
from vsr_cli.training.csc.patches import Patch, draw_patch
from vsr_cli.training.csc.regression import Correlations, Regression, from_taps, to_taps
from vsr_cli.training.pictures import list_files, read_pictures
from vsr_cli.training.plans import CscPlan

_SPARSITY = 5.0
_CODING_STEPS = 12
_BATCH_COUNT = 2
_PATCHES_AT_ONCE = 48
_HIGH_FILTERS_PER_LOW = 1.5  # as in the paper
_MAPPING_ROUNDS = 3
_DEADLINES = {"filters": 0.3, "patches": 0.6, "mapping": 0.85}  # when each stage must end, as a share of --minutes

# The models' names in the printed scores.
_LEARNED = "SA-ADMM"
_REFITTED = "refitted"
_LINEAR = "without feature maps"


def _find_strongest_window(detail: Array) -> Array:
    """Return the filter-sized window of a patch whose centre has the strongest detail."""
    windows = sliding_window_view(detail, (LOW_SIDE, LOW_SIDE)).reshape(-1, LOW_SIDE, LOW_SIDE)
    centres = windows[:, LOW_SIDE // 2, LOW_SIDE // 2]
    return as_float(windows[np.abs(centres).argmax()])


class _Trainer:
    """Runs the stages of csc's training, within the plan's time limit."""

    def __init__(
        self,
        plan: CscPlan,
        camera: Camera,
        pictures: list[Array],
        rng: np.random.Generator,
        progress: Progress,
        warn: Warn,
    ) -> None:
        self._plan = plan
        self._camera = camera
        self._pictures = pictures
        self._rng = rng
        self._progress = progress
        self._warn = warn
        self._start_time = time.monotonic()

    def train(self) -> dict[str, CscModel]:
        """Run all stages, and return the learned model and its variants by name."""
        low = self._learn_low_filters()
        batches = self._gather_output_batches(low)
        learned = self._learn_output_filters(batches, len(low))
        regression = reduce(add, batches)
        output_taps = {_LEARNED: regression.append_last_filter(learned)}
        if self._plan.refit:
            output_taps[_REFITTED] = filters.refit(regression, output_taps[_LEARNED])
        output_taps[_LINEAR] = regression.append_last_filter(np.zeros_like(learned))
        scale = self._plan.scale
        return {
            name: CscModel(scale, _SPARSITY, _CODING_STEPS, low, high=from_taps(taps, scale))
            for name, taps in output_taps.items()
        }

    def _steps_until_deadline(self, stage: str, count: int) -> Iterator[int]:
        """Yield a stage's step numbers and report progress, until its time is spent. The first step always runs."""
        deadline = _DEADLINES[stage] * 60 * self._plan.minutes
        for step in range(count):
            if step > 0 and time.monotonic() - self._start_time > deadline:
                self._warn(f"--minutes ended the {stage} stage after {step} of {count} steps")
                return
            self._progress(stage, step, count)
            yield step
        self._progress(stage, count, count)

    def _code_new_patches(self, low: Array) -> tuple[Array, Array, Array]:
        """Draw new patches and sparse-code them. Return their feature maps, details and targets."""

        def code_patch(seed: int) -> tuple[Array, Patch]:
            """Draw one patch, and return its feature maps with it."""
            patch = draw_patch(self._pictures, self._camera, np.random.default_rng(seed))
            return find_sparse_code(patch.detail, FilterBank(low), _SPARSITY, _CODING_STEPS), patch

        seeds = self._rng.integers(2**63, size=_PATCHES_AT_ONCE).tolist()
        feature_maps, patches = zip(*parallel_map(code_patch, seeds), strict=True)
        details = as_float([patch.detail for patch in patches])
        targets = as_float([patch.target for patch in patches])
        return as_float(feature_maps), details, targets

    def _gather_low_batch(self, low: Array) -> Regression:
        """Return the regression problem for the low-resolution filters, on new patches."""
        feature_maps, details, _ = self._code_new_patches(low)
        correlations = Correlations()
        correlations.add(feature_maps, details)
        return correlations.build_regression(LOW_SIDE)

    def _initialise_low_filters(self) -> Array:
        """Return starting filters: pieces of the pictures' detail, with noise added, tapered and normalised."""
        windows = []
        for _ in range(self._plan.filters):
            patch = draw_patch(self._pictures, self._camera, self._rng)
            windows.append(_find_strongest_window(patch.detail))
        low = as_float(windows)
        noise = self._rng.normal(0, 1, low.shape)
        taper = np.hanning(LOW_SIDE + 2)[1:-1]
        low = as_float((low + noise) * np.outer(taper, taper))
        low /= np.linalg.norm(low, axis=(1, 2), keepdims=True)
        return low

    def _learn_low_filters(self) -> Array:
        """Learn the low-resolution filters, by coding patches and updating the filters in turn."""
        low = self._initialise_low_filters()
        for _ in self._steps_until_deadline("filters", self._plan.rounds):
            low = self._update_low_filters(low)
        return low

    def _update_low_filters(self, low: Array) -> Array:
        """Return the low-resolution filters after one round on new patches."""
        batches = [self._gather_low_batch(low) for _ in range(_BATCH_COUNT)]
        taps = filters.update_low_filters(batches, to_taps(low, scale=1), self._rng)
        return from_taps(taps, scale=1)

    def _gather_output_batches(self, low: Array) -> list[Regression]:
        """Return the regression problems for the output filters, one for each batch of patches.

        There is an output filter for each feature map, and a last one for the detail itself.
        """
        batches = [Correlations() for _ in range(_BATCH_COUNT)]
        step_count = math.ceil(self._plan.patches / (_BATCH_COUNT * _PATCHES_AT_ONCE))
        for _ in self._steps_until_deadline("patches", step_count):
            for correlations in batches:
                feature_maps, details, targets = self._code_new_patches(low)
                correlations.add(np.concatenate([feature_maps, details[:, None]], axis=1), targets)
        return [correlations.build_regression(HIGH_SPAN) for correlations in batches]

    def _learn_output_filters(self, batches: list[Regression], map_count: int) -> Array:
        """Learn the high-resolution filters and the mapping in turn. Return one output filter for each feature map."""
        scale = self._camera.scale
        batches = [batch.eliminate_last_filter(HIGH_SPAN**2) for batch in batches]
        high_count = int(_HIGH_FILTERS_PER_LOW * map_count)
        first_maps = np.arange(high_count) % map_count  # each high-resolution filter starts with one feature map
        mapping = as_float(np.eye(map_count)[:, first_maps])
        high = np.zeros((high_count, HIGH_SPAN**2, scale**2), np.float32)
        for _ in self._steps_until_deadline("mapping", _MAPPING_ROUNDS):
            high = filters.update_high_filters(batches, mapping, high, radius=2 * scale, rng=self._rng)
            mapping = filters.update_mapping(batches, mapping, high, self._rng)
        return filters.apply_mapping(mapping, high)


def _measure_psnr(pictures: list[Array], camera: Camera, model: CscModel | None) -> float:
    """Return the mean PSNR of pictures that the camera reduces and the model enlarges. No model means Lanczos."""
    scale = camera.scale

    def measure_picture(picture: Array) -> float:
        """Return the PSNR of one picture."""
        rows, columns = (side // scale for side in get_plane_shape(picture))
        truth = as_float(picture[: rows * scale, : columns * scale])
        low = np.rint(camera.make_sampling((rows, columns)).forward(truth))
        enlarged = enlarge_frame(low, model, camera, CscParameters()) if model else enlarge(low, scale)
        return compute_psnr(enlarged.clip(0, 255), truth)

    return float(np.mean(parallel_map(measure_picture, pictures)))


def train_csc(
    folder: Path, output: Path, plan: CscPlan, overwrite: bool, progress: Progress, warn: Warn
) -> dict[str, float]:
    """Train a csc model and write it to `output`. Return the held-out PSNRs of Lanczos, the model and its variants."""
    camera = Camera(plan.scale, Blur.parse(plan.blur))
    rng = np.random.default_rng(plan.seed)
    with Staging(overwrite) as staging:
        inputs = [path for path in list_files(folder) if path.suffix != ".npz"]
        staging.protect(*inputs)
        staged = staging.claim(output)
        pictures = read_pictures(folder, rng, warn, lambda done, total: progress("loading", done, total))
        models = _Trainer(plan, camera, pictures.training, rng, progress, warn).train()
        scores = {name: _measure_psnr(pictures.held_out, camera, model) for name, model in models.items()}
        chosen = models[_REFITTED if plan.refit else _LEARNED]
        with writing(output):
            chosen.save(staged)
        staging.publish(output)
    return {"Lanczos": _measure_psnr(pictures.held_out, camera, model=None), **scores}
