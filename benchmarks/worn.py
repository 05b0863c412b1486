"""The time that restoring and the repairs take."""

import tempfile
from pathlib import Path

from benchmarks.footage import Table, write_video
from benchmarks.running import upscale
from vsr_cli.jobs.degrade import degrade_file

_FRAMES = 48


def _time_options(cases: list[str], **damage: object) -> Table:
    """Time each case's options on a damaged clip of 640x360, beside the first case's."""
    yield "Options", "Frames a second", "Time beside the first row's"
    with tempfile.TemporaryDirectory() as scratch:
        truth, low, output = (Path(scratch, name) for name in ("truth.mp4", "low.mp4", "out.mp4"))
        degrade_file(write_video(truth, 1280, 720, _FRAMES, crf=0), low, crf=20, **damage)  # type: ignore[arg-type]
        times = []
        for case in cases:
            upscale(low, output, *case.split(), "--end", 0.2)  # fills the compile cache
            times.append(upscale(low, output, *case.split()).seconds)
            yield f"`{case}`" if case else "None", f"{_FRAMES / times[-1]:.1f}", f"{times[-1] / times[0]:.2f}"


def restoring() -> Table:
    """Enlarge a simulated tape by two, with and without restoring. Reading its wear is included."""
    return _time_options(["--restore off", "", "-p fast"], like="tape", seed=2)


def repairs() -> Table:
    """Enlarge a clip with flicker, dirt and shake by two. The target is 1.5 at most for the three repairs together."""
    cases = ["", "--deflicker on --despot on --stabilize on"]
    return _time_options([f"--restore off {case}".strip() for case in cases], flicker=0.04, dirt=15, shake=1.5)
