"""From a folder of pictures to a csc model file."""

import time
from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np

from vsr_cli.arrays import Array, as_float, plane_shape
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
from vsr_cli.quality.metrics import psnr
from vsr_cli.solvers.convolutional_coding import sparse_code
from vsr_cli.training.csc import filters
from vsr_cli.training.csc.patches import Patch, draw_patch
from vsr_cli.training.csc.regression import Correlations, Regression, from_taps, to_taps
from vsr_cli.training.pictures import files_under, read_pictures
from vsr_cli.training.plans import CscPlan

_SPARSITY, _CODING_STEPS = 5.0, 12
_BATCHES, _PATCHES_AT_ONCE = 2, 48
_HIGH_SHARE = 1.5  # high-resolution filters for each low one, as in the paper
_MAPPING_ROUNDS = 3
_DEADLINES = {"filters": 0.3, "patches": 0.6, "mapping": 0.85}  # shares of the time budget


class _Trainer:
    def __init__(
        self,
        plan: CscPlan,
        camera: Camera,
        pictures: list[Array],
        rng: np.random.Generator,
        progress: Callable[[str, int, int], None],
        warn: Warn,
    ) -> None:
        self._plan, self._camera, self._pictures, self._rng = plan, camera, pictures, rng
        self._progress, self._warn, self._began = progress, warn, time.monotonic()

    def _steps(self, stage: str, count: int) -> Iterator[int]:
        """Count at least one step, and stop when the stage's share of the time is spent."""
        for step in range(count):
            if step and time.monotonic() - self._began > _DEADLINES[stage] * 60 * self._plan.minutes:
                self._warn(f"--minutes ended the {stage} stage after {step} of {count} steps")
                return
            self._progress(stage, step, count)
            yield step
        self._progress(stage, count, count)

    def _coded(self, low: Array, count: int) -> tuple[Array, Array, Array]:
        """Return fresh patches' codes, details and wanted outputs."""

        def code(seed: int) -> tuple[Array, Patch]:
            patch = draw_patch(self._pictures, self._camera, np.random.default_rng(seed))
            return sparse_code(patch.detail, FilterBank(low), _SPARSITY, _CODING_STEPS), patch

        codes, patches = zip(*parallel_map(code, self._rng.integers(2**63, size=count).tolist()), strict=True)
        return as_float(codes), as_float([p.detail for p in patches]), as_float([p.wanted for p in patches])

    def _coding_batches(self, low: Array) -> list[Regression]:
        batches = []
        for _ in range(_BATCHES):
            (codes, details, _), correlations = self._coded(low, _PATCHES_AT_ONCE), Correlations()
            correlations.add(codes, details)
            batches.append(correlations.regression(LOW_SIDE))
        return batches

    def low_filters(self) -> Array:
        """Start from pieces of the pictures' detail, then alternate between coding and the filters."""
        details = (draw_patch(self._pictures, self._camera, self._rng).detail for _ in range(self._plan.filters))
        windows = (
            np.lib.stride_tricks.sliding_window_view(d, (LOW_SIDE,) * 2).reshape(-1, LOW_SIDE, LOW_SIDE)
            for d in details
        )
        low = as_float([each[np.abs(each[:, 2, 2]).argmax()] for each in windows])
        low = as_float((low + self._rng.normal(0, 1, low.shape)) * np.outer(*[np.hanning(LOW_SIDE + 2)[1:-1]] * 2))
        low /= np.linalg.norm(low, axis=(1, 2), keepdims=True)
        for _ in self._steps("filters", self._plan.rounds):
            low = from_taps(filters.improve_low(self._coding_batches(low), to_taps(low, 1), self._rng), 1)
        return low

    def enlarging_batches(self, low: Array) -> list[Regression]:
        """Each is a problem in an output filter for each feature map, and a last for the detail itself."""
        gathered = [Correlations() for _ in range(_BATCHES)]
        for _ in self._steps("patches", -(-self._plan.patches // (_BATCHES * _PATCHES_AT_ONCE))):
            for correlations in gathered:
                codes, details, wanted = self._coded(low, _PATCHES_AT_ONCE)
                correlations.add(np.concatenate([codes, details[:, None]], axis=1), wanted)
        return [correlations.regression(HIGH_SPAN) for correlations in gathered]

    def output_filters(self, whole: list[Regression], count: int) -> Array:
        """Learn the high-resolution filters and the mapping in turn, and fold them together."""
        scale, batches = self._camera.scale, [batch.without_last(HIGH_SPAN**2) for batch in whole]
        mapping = as_float(np.eye(count)[:, np.arange(int(_HIGH_SHARE * count)) % count])
        high = np.zeros((mapping.shape[1], HIGH_SPAN**2, scale**2), np.float32)
        for _ in self._steps("mapping", _MAPPING_ROUNDS):
            high = filters.improve_high(batches, mapping, high, 2 * scale, self._rng)
            mapping = filters.improve_mapping(batches, mapping, high, self._rng)
        return filters.fold(mapping, high)


def _score(pictures: list[Array], camera: Camera, model: CscModel | None) -> float:
    def score(picture: Array) -> float:
        rows, columns = (side // camera.scale for side in plane_shape(picture))
        truth = as_float(picture[: rows * camera.scale, : columns * camera.scale])
        low = np.rint(camera.sampling((rows, columns)).forward(truth))
        large = enlarge_frame(low, model, camera, CscParameters()) if model else enlarge(low, camera.scale)
        return psnr(large.clip(0, 255), truth)

    return float(np.mean(parallel_map(score, pictures)))


def train_csc(
    folder: Path, output: Path, plan: CscPlan, overwrite: bool, progress: Callable[[str, int, int], None], warn: Warn
) -> dict[str, float]:
    """Write a model. Return the held-out PSNRs of it and of its rivals."""
    camera, rng = Camera(plan.scale, Blur.parse(plan.blur)), np.random.default_rng(plan.seed)
    with Staging(overwrite) as staging:
        staging.protect(*(path for path in files_under(folder) if path.suffix != ".npz"))
        staged = staging.claim(output)
        pictures = read_pictures(folder, rng, warn, lambda done, files: progress("loading", done, files))
        trainer = _Trainer(plan, camera, pictures.training, rng, progress, warn)
        batches = trainer.enlarging_batches(low := trainer.low_filters())
        learned, whole = trainer.output_filters(batches, len(low)), reduce(add, batches)
        taps = {"SA-ADMM": whole.with_best_last(learned)}
        taps["refitted"] = filters.refit(whole, taps["SA-ADMM"])
        taps["without feature maps"] = whole.with_best_last(np.zeros_like(learned))
        models = {
            name: CscModel(plan.scale, _SPARSITY, _CODING_STEPS, low, from_taps(each, plan.scale))
            for name, each in taps.items()
        }
        scores = {name: _score(pictures.held_out, camera, model) for name, model in models.items()}
        with writing(output):
            models["refitted" if plan.refit else "SA-ADMM"].save(staged)
        staging.publish(output)
    return {"Lanczos": _score(pictures.held_out, camera, None), **scores}
