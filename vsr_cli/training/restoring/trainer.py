"""Train a restoring model: make a pool of examples, then fit the gauge, the judge and both restoring networks."""

import json
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import asdict
from functools import partial
from pathlib import Path

import torch

from vsr_cli.arrays import AnyArray
from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.read.inputs import holds_video
from vsr_cli.media.write.staging import Staging
from vsr_cli.methods.restoring.model import Part, Weights, save_model
from vsr_cli.parallel import get_core_count, using_cores
from vsr_cli.progress import Progress
from vsr_cli.training.pictures import list_files
from vsr_cli.training.plans import RestorePlan
from vsr_cli.training.restoring.borderline import draw_borderline_example
from vsr_cli.training.restoring.examples import EXAMPLE, draw_example
from vsr_cli.training.restoring.fitting import Loss, fit
from vsr_cli.training.restoring.lessons import RestoringLesson, draw_gauge_loss, draw_judge_loss, read_pool, score_gauge
from vsr_cli.training.restoring.library import FIGURES, INDEX_NAME, Library
from vsr_cli.training.restoring.network import Gauge, Restorer
from vsr_cli.training.restoring.pool import fill_pool

WORK_FORMAT = 1
_RUN_NAME = "run.json"
_HELD_OUT_FILES = 0.1  # as a share
_EXAMPLES_PER_HELD_OUT = 25
_BORDERLINE_SHARE = 0.4  # of the examples, which the judge gets on top
_MIN_HELD_OUT = 8
_EXAMPLES_PER_FIGURE = 20  # so that a short trial does not wait for all the generated art
_STILL_SUFFIXES = (".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff", ".webp")
_SHAPES: dict[Part, tuple[int, int]] = {"small": (32, 3), "large": (64, 4)}  # channels and residual pairs


@contextmanager
def _using_one_torch_thread() -> Iterator[None]:
    """Turn off PyTorch's own threads, since the shares of a batch are spread over the cores already."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _open_work_folder(folder: Path, plan: RestorePlan, files: Sequence[Path]) -> None:
    """Create the work folder, or check that the one there belongs to this run."""
    run = {"format": WORK_FORMAT, "files": [path.name for path in files], **asdict(plan)}
    if folder.exists() and any(folder.iterdir()):
        with suppress(OSError, ValueError):
            if json.loads((folder / _RUN_NAME).read_text()) == run:
                return
        raise VsrError(f"{folder} is from a run with other footage or options: repeat those, or delete it")
    needed = plan.examples * (1 + _BORDERLINE_SHARE) * EXAMPLE.itemsize
    if shutil.disk_usage(folder.parent).free < needed:
        raise VsrError(f"the examples need {needed / 1e9:.1f} GB beside the model: free some, or give fewer --examples")
    with writing(folder):
        folder.mkdir(exist_ok=True)
        (folder / _RUN_NAME).write_text(json.dumps(run))


def _read_library(footage: Sequence[Path], art: Sequence[Path], plan: RestorePlan) -> Library:
    """Read the videos and stills among the files, and generate art beside them. Other files are passed over."""
    stills = [path for path in footage if path.suffix.lower() in _STILL_SUFFIXES]
    videos = [path for path in footage if path not in stills and holds_video(path)]
    drawings = [path for path in art if path.suffix.lower() in _STILL_SUFFIXES]
    if not stills and not videos:
        raise VsrError("the folders hold no videos or stills to train on: check their names")
    return Library.load(videos, stills, drawings, plan.seed, min(FIGURES, plan.examples // _EXAMPLES_PER_FIGURE))


def _train_networks(
    pool: AnyArray, borderline: AnyArray, held_out: AnyArray, plan: RestorePlan, work: Path, progress: Progress
) -> tuple[dict[Part, Weights], list[str]]:
    """Train the four networks in turn. Return their weights, and a line on each one's score on the held-out pool."""

    def train(part: Part, network: Gauge | Restorer, loss: Loss, steps: int) -> Weights:
        """Train one network from its checkpoint on."""
        checkpoint = work / f"{part}.checkpoint"
        fit(network, loss, steps, plan.seed, checkpoint, lambda step: progress(f"training {part}", step, steps))
        return network.export()

    torch.manual_seed(plan.seed)
    gauge = Gauge()
    parts: dict[Part, Weights] = {
        "gauge": train("gauge", gauge, partial(draw_gauge_loss, gauge, pool), plan.gauge_steps)
    }
    held_out_readings = read_pool(gauge, held_out)
    judge = deepcopy(gauge)
    parts["judge"] = train("judge", judge, partial(draw_judge_loss, judge, pool, borderline), plan.judge_steps)
    scores = [f"the judge names the damage of {score_gauge(held_out, read_pool(judge, held_out)):.0%} of single tiles"]

    lesson = RestoringLesson(pool, read_pool(gauge, pool))
    for part, shape in _SHAPES.items():
        torch.manual_seed(plan.seed)
        restorer = Restorer(*shape)
        steps = plan.steps if part == "large" else plan.small_steps
        parts[part] = train(part, restorer, partial(lesson.draw_loss, restorer), steps)
        luma, colour = RestoringLesson(held_out, held_out_readings).score(restorer)
        scores.append(f"the {part} network gains {luma:.2f} dB of luma and {colour:.2f} of colour over Lanczos")
    return parts, scores


def train_restoring(
    folders: Sequence[Path],
    drawings: Path | None,
    output: Path,
    plan: RestorePlan,
    overwrite: bool,
    progress: Progress,
) -> list[str]:
    """Train a restoring model and write it to `output`, carrying on from its work folder if there is one.

    Return a line on each network's score, on examples from files that were held out.
    """
    footage = [path for folder in folders for path in list_files(folder)]
    art = list_files(drawings) if drawings else []
    work = output.with_name(f"{output.name}.work")
    with Staging(overwrite) as staging, using_cores(get_core_count()), _using_one_torch_thread():
        staging.protect(*footage, *art)
        staged = staging.claim(output)
        _open_work_folder(work, plan, footage + art)
        if not (work / "library" / INDEX_NAME).exists():
            with writing(work):
                _read_library(footage, art, plan).save(work / "library")
        training, left_out = Library.open(work / "library").split(_HELD_OUT_FILES)

        def fill(name: str, draw: Callable[..., AnyArray], library: Library, count: int, stream: int) -> AnyArray:
            """Fill one pool, from its own stream of random numbers."""
            return fill_pool(
                work / f"{name}.bin", partial(draw, library=library), count, 3 * plan.seed + stream, progress
            )

        pool = fill("examples", draw_example, training, plan.examples, 0)
        held_out = fill(
            "held_out", draw_example, left_out, max(plan.examples // _EXAMPLES_PER_HELD_OUT, _MIN_HELD_OUT), 1
        )
        borderline = fill("borderline", draw_borderline_example, training, round(_BORDERLINE_SHARE * plan.examples), 2)
        parts, scores = _train_networks(pool, borderline, held_out, plan, work, progress)
        with writing(output):
            save_model(parts, staged)
        staging.publish(output)
    shutil.rmtree(work, ignore_errors=True)
    return scores
