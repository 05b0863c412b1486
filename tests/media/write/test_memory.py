"""Writing must keep no Python object for each frame."""

import gc
import sys
import tracemalloc
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from vsr_cli.media.read.source import SourceInfo
from vsr_cli.media.write.encoding import EncoderOptions
from vsr_cli.media.write.output import Destination, plan_output
from vsr_cli.media.write.sinks import open_part, open_sink
from vsr_cli.media.write.spool import open_path_spool, open_timing_spool
from vsr_cli.media.write.staging import Staging
from vsr_cli.parallel import using_cores
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Frame, Span
from vsr_cli.progress import ignore

SIDE = 16
FORMAT = Format(SIDE, SIDE, Layout("yuv", subsampling=(2, 2)))
RATE = Fraction(25)
TIME_BASE = Fraction(1, 1_000_000)
SOURCE = SourceInfo(
    name="in", path=None, kind="video", format=FORMAT, rate=RATE, time_base=TIME_BASE, frames=None, codec="rawvideo"
)
FEW_FRAMES = 600  # enough to fill every buffer of a fixed size
MANY_FRAMES = 1600
MAX_BYTES_PER_FRAME = 20


def generate_timings(start, stop):
    """Yield timings in which no two durations are equal, so that counting them by value would show too."""
    for number in range(start, stop):
        yield number / RATE, 1 / RATE - number * TIME_BASE / 10


def write_frames(writer, start, stop):
    planes = tuple(np.zeros((rows.count, columns.count), np.uint8) for rows, columns in FORMAT.grids)
    for time, duration in generate_timings(start, stop):
        writer.write(Frame(planes, FORMAT, time=time, duration=duration))


def plan(name):
    return plan_output(Destination.parse(name), FORMAT, (SIDE, SIDE), Fraction(1), EncoderOptions(), ignore)


def measure_peak_bytes(folder, name, frames, in_parts):
    """Write a video, and return the most memory that Python held while the sink was open."""
    folder.mkdir()
    output = plan(name)
    if in_parts:
        for start, stop in [(0, frames // 2), (frames // 2, frames)]:
            part_folder = folder / f"{start:06d}"
            part_folder.mkdir()
            with open_part(output, part_folder, SOURCE) as part:
                write_frames(part, start, stop)
    gc.collect()
    tracemalloc.start()
    try:
        with open_sink(output, folder / name, SOURCE, Span(), folder, ignore) as sink:
            if in_parts:
                sink.adopt(iter(sorted(folder.glob("*/*.part"))), generate_timings(0, frames))
            else:
                write_frames(sink, 0, frames)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    return peak


@pytest.mark.parametrize(
    ("name", "in_parts"), [("out.mkv", False), ("out.mp4", True), ("out.avi", True), ("out.y4m", True)]
)
def test_memory_does_not_grow_with_the_length_of_a_video(tmp_path, name, in_parts):
    with using_cores(1):  # with more, a varying number of frames waits for the encoder
        measure_peak_bytes(tmp_path / "warm-up", name, 10, in_parts)
        few = measure_peak_bytes(tmp_path / "few", name, FEW_FRAMES, in_parts)
        many = measure_peak_bytes(tmp_path / "many", name, MANY_FRAMES, in_parts)
    assert (many - few) / (MANY_FRAMES - FEW_FRAMES) < MAX_BYTES_PER_FRAME


def test_a_folder_is_adopted_and_published_without_an_object_for_each_file(tmp_path):
    # Objects are counted, not bytes: Python's table of interned names now and then grows by megabytes at once.
    count = 2000
    parts = tmp_path / "parts"
    parts.mkdir()
    destination = tmp_path / "out"
    destination.mkdir()
    for number in range(count):
        (parts / f"{number}.png").write_bytes(b"new")
        (destination / f"{number + count // 2:06d}.png").write_bytes(b"old")
    most_objects = 0

    def note_objects(_=None):
        nonlocal most_objects
        most_objects = max(most_objects, sys.getallocatedblocks())
        return True

    def generate_files():
        for number in range(count):
            note_objects()
            yield parts / f"{number}.png"

    output = plan(f"{destination}/")
    gc.collect()
    objects_before = sys.getallocatedblocks()
    with Staging(overwrite=True) as staging:
        staged = staging.claim(destination, is_folder=True)
        with open_sink(output, staged, SOURCE, Span(), staged.parent, ignore) as sink:
            sink.adopt(generate_files(), generate_timings(0, count))
        staging.publish_folder(destination, is_own=note_objects, warn=pytest.fail)
    assert most_objects - objects_before < count / 2
    assert {path.name: path.read_bytes() for path in destination.iterdir()} == {
        f"{number + 1:06d}.png": b"new" for number in range(count)
    }


def test_a_spool_gives_back_exactly_what_it_was_given(tmp_path):
    timings = [(Fraction(-1, 3), Fraction(10**30, 7)), *generate_timings(0, 2000)]
    with closing(open_timing_spool(tmp_path)) as spool:
        spool.extend(timings[:1000])
        assert spool.first == timings[0]
        spool.extend(timings[1000:])
        assert list(zip(spool, spool, strict=True)) == list(zip(timings, timings, strict=True))
        assert (len(spool), spool.last) == (len(timings), timings[-1])
    paths = [Path("two\nlines"), Path(" é映 "), Path("\udce9t\udce9")]
    with closing(open_path_spool(tmp_path)) as spool:
        spool.extend(paths)
        assert list(spool) == paths
    assert not list(tmp_path.iterdir())
