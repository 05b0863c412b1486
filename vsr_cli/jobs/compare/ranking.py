"""Turn a comparison's trials into its table: each upscaler's scores, and the time that the whole job would take."""

import time
from collections.abc import Mapping, Sequence
from statistics import fmean

from vsr_cli.arrays import as_float
from vsr_cli.jobs.compare.candidates import Candidates
from vsr_cli.jobs.compare.trial import Trial
from vsr_cli.media.write.round_trip import compress_and_decode
from vsr_cli.pipeline.input import Input
from vsr_cli.quality.report import PICTURE_METRICS, Row, average_rows
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler

_START_SECONDS = 2
_TIE = 0.05  # decibels, within which the quicker method is the better choice


def _time_encoding(trials: Sequence[Trial]) -> float:
    """Measure the processor seconds that the usual encoder takes for each output pixel."""
    clips = [as_float([result.luma() for result in trial.results]) for trial in trials]
    began = time.thread_time()
    pixels = 0
    for clip in clips:
        _, rows, columns = clip.shape
        decoded, _ = compress_and_decode(clip[:, rows % 2 :, columns % 2 :], "libx264", {"crf": "17"})
        pixels += decoded.size
    return (time.thread_time() - began) / pixels


def _estimate_solving(upscaler: Upscaler, trials: Sequence[Trial], source: Input, sizing: Sizing) -> float:
    """Estimate the processor seconds that an upscaler takes for one whole frame."""
    low = source.info.format
    seconds = fmean(trial.cost for trial in trials) * low.width * low.height
    windowing = upscaler.choose_windowing(low, sizing)
    frames = source.expected_frames
    if frames is None or frames > windowing.longest:
        solved_twice = min(upscaler.settings.blended_frames, windowing.overlap)
        seconds *= 1 + solved_twice / (windowing.length - windowing.overlap)
    return seconds


def rank_candidates(
    trials: Mapping[str, Sequence[Trial]], candidates: Candidates, source: Input, sizing: Sizing, cores: int
) -> list[Row]:
    """Return a row for each candidate, the one that gains most over Lanczos first."""
    frames = source.expected_frames
    encoding = _time_encoding(list(trials.values())[-1]) * sizing.format.width * sizing.format.height
    rows = []
    for name, upscaler in candidates.items():
        solving = _estimate_solving(upscaler, trials[name], source, sizing)
        seconds = solving / (1 if upscaler.uses_gpu else cores) + encoding / cores
        scores = [trial.scores for trial in trials[name]]
        row: Row = {"method": name, **average_rows(scores, PICTURE_METRICS), "gain": None}
        row["frames_per_second"] = 1 / seconds
        row["estimated_seconds"] = _START_SECONDS + frames * seconds if frames else None
        row |= average_rows(scores, ["consistency_psnr"])
        row["model"] = upscaler.settings.files.get("model")
        rows.append(row)
    for row in rows:
        row["gain"] = row["psnr_y"] - rows[0]["psnr_y"]
    return sorted(rows, key=lambda row: -row["gain"])


def recommend(rows: Sequence[Row]) -> str:
    """Return the name of the quickest candidate among those that gain about as much as the best."""
    contenders = [row for row in rows if row["gain"] >= rows[0]["gain"] - _TIE]
    return str(max(contenders, key=lambda row: row["frames_per_second"])["method"])
