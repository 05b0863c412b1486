"""How often the scan is read rightly, beside FFmpeg's idet."""

import re
import tempfile
from collections import Counter
from collections.abc import Sequence
from itertools import islice, product
from pathlib import Path
from statistics import mode

import numpy as np

from benchmarks.footage import Table, write_video
from vsr_cli.arrays import as_float
from vsr_cli.jobs.batch_tree import VIDEO_SUFFIXES
from vsr_cli.media.ffmpeg import make_file_url, run_ffmpeg
from vsr_cli.media.folders import list_files
from vsr_cli.options.groups import ReadOptions
from vsr_cli.picture.format import Colour, Format, Layout
from vsr_cli.picture.frame import FieldOrder, Frame, Scan
from vsr_cli.pipeline.input import open_input
from vsr_cli.progress import ignore
from vsr_cli.training.scans import list_field_moments, weave_as_scan

_SCANS: tuple[Scan, ...] = "progressive", "tff", "bff", "telecine", "shifted"
_ENCODERS = "mpeg2video -q:v 2 -bf 2", "mpeg2video -q:v 8 -bf 2", "libx264 -crf 28 -preset veryfast"
_FLAGS = "right", "wrong", "none"
_FRAMES, _LONG_SIDE, _LEAST_CHANGE = 48, 480, 0.1


def _moving_frames(path: Path) -> list[Frame]:
    """Return a clip's first frames at standard definition, without those that only repeat the one before."""
    source, frames = open_input(path, ReadOptions(deinterlace="off")), list[Frame]()
    whole = source.info.format
    width, height = (
        round(side * _LONG_SIDE / max(whole.width, whole.height) / 16) * 16 for side in (whole.width, whole.height)
    )
    small = Format(width, height, Layout("yuv", 8, (2, 2)), Colour(whole.matrix, full_range=False))
    for frame in (each.convert_to(small) for each in islice(source.read(ignore), 3 * _FRAMES)):
        if not frames or np.abs(frame.luma() - frames[-1].luma()).mean() > _LEAST_CHANGE:
            frames.append(frame)
        if len(frames) == _FRAMES:
            break
    return frames


def _store(frames: Sequence[Frame], scan: Scan, encoder: str, flags: str, path: Path) -> bool:
    """Write the file, and say whether the usual change between frames is more than the codec's error."""
    order: FieldOrder = "bff" if scan == "bff" else "tff"
    moments = list_field_moments(scan, len(frames))
    planes = [
        weave_as_scan(np.stack(plane), moments, order) for plane in zip(*(each.planes for each in frames), strict=True)
    ]
    (raw := path.with_suffix(".yuv")).write_bytes(
        np.hstack([plane.reshape(len(plane), -1) for plane in planes]).tobytes()
    )
    right, wrong = ("prog", "tff") if scan == "progressive" else (order, "bff" if order == "tff" else "tff")
    stated = {"right": right, "wrong": wrong, "none": "prog"}[flags]
    given = f"-f rawvideo -s {frames[0].format.size} -r {'30000/1001' if scan == 'telecine' else 25} -i".split()
    coding = f"-vf setfield={stated} -c:v {encoder} {'-flags +ilme+ildct' * (stated != 'prog')}".split()
    run_ffmpeg(*given, make_file_url(raw), *coding, make_file_url(path))
    decoded = as_float([frame.luma() for frame in open_input(path, ReadOptions(deinterlace="off")).read(ignore)])
    changes = np.square(np.diff([frame.luma() for frame in frames], axis=0)).mean(axis=(1, 2))
    return bool(np.median(changes) > np.square(decoded - planes[0]).mean())


def _idet(path: Path) -> str:
    """Read idet's totals as its users do: a fifth of the fields repeated means pulldown."""
    log = run_ffmpeg("-i", make_file_url(path), "-vf", "idet", "-f", "null", "-", log_level="info")
    neither, *repeated = map(int, re.findall(r"Neither: *(\d+) Top: *(\d+) Bottom: *(\d+)", log)[-1])
    counts = map(int, re.findall(r"Multi frame detection: TFF: *(\d+) BFF: *(\d+) Progressive: *(\d+)", log)[-1])
    return (
        "telecine" if sum(repeated) > neither / 4 else max(zip(counts, ("tff", "bff", "progressive"), strict=True))[1]
    )


def _ours(path: Path) -> str:
    """A clip counts only if nine frames in ten agree, and as progressive only if all do."""
    scans = [str(frame.scan) for frame in open_input(path).read(ignore)]
    usual = mode(scans)
    return usual if scans.count(usual) >= len(scans) * (1 if usual == "progressive" else 0.9) else "mixed"


def confusion(folder: Path | None) -> Table:
    """Each clip is stored in every scan at three qualities, which take the three kinds of flag in turn.

    A case that hardly moves is left out, unless it is progressive: that must never be taken for anything else.
    """
    found = {(reader, scan): Counter[str]() for reader in ("vsr", "idet") for scan in _SCANS}
    with tempfile.TemporaryDirectory() as scratch:
        made = () if folder else [write_video(Path(scratch, "clip.mp4"), 480, 272, _FRAMES, crf=0)]
        for number, clip in enumerate(made or list_files(folder or Path(), VIDEO_SUFFIXES)):
            frames = _moving_frames(clip)
            for scan, (quality, encoder) in product(_SCANS, enumerate(_ENCODERS)):
                moves = _store(
                    frames, scan, encoder, _FLAGS[(number + quality) % 3], path := Path(scratch, "stored.ts")
                )
                if not moves and scan != "progressive":
                    continue
                found["vsr", scan][_ours(path)] += 1
                found["idet", scan][_idet(path)] += 1
    yield "Stored as", *(f"Read as {scan}" for scan in _SCANS), "Mixed"
    for scan in _SCANS:
        yield (
            scan,
            *(f"{found['vsr', scan][read_as]} / {found['idet', scan][read_as]}" for read_as in (*_SCANS, "mixed")),
        )
