"""A new stage is one line in `process`. Segments need to know nothing of it, and decode no more for it."""

import inspect
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import vsr_cli
from tests.support import X264, luma_of, make, moving, times_of
from vsr_cli.media.read.video_source import VideoSource
from vsr_cli.pipeline import process as pipeline
from vsr_cli.segments.segmented_job import SegmentedJob
from vsr_cli.streams import pair_with_next, slide_window

FRAMES = 60
SCANS = {"progressive": {"deinterlace": "off"}, "interlaced": {"deinterlace": "tff"}}


@pytest.fixture
def source(tmp_path):
    """Sixty frames, no two of them alike."""
    return make(tmp_path / "in.mp4", moving("32x32", seconds=FRAMES / 25), "-vf noise=alls=20:allf=t", X264, "-g 4")


def mix(frames):
    """Return the planes of the mean of some frames."""
    return tuple(
        np.mean(planes, axis=0).astype(planes[0].dtype) for planes in zip(*(f.planes for f in frames), strict=True)
    )


def average_five(clip):
    windows = slide_window(clip, 2)
    frames = (replace(window[2], planes=mix([frame for frame in window if frame])) for window in windows)
    return clip.with_frames(frames, margin=2)


def double_rate(clip):
    def frames():
        for frame, following in pair_with_next(clip):
            half = frame.duration / 2
            yield replace(frame, duration=half)
            yield replace(frame, planes=mix([frame, following or frame]), time=frame.time + half, duration=half)

    return clip.with_frames(frames(), margin=1, rate=2 * clip.rate)


def add_stage(monkeypatch, stage, place):
    """Insert one line into the source of `process`, before or after the upscaler's."""
    lines = inspect.getsource(pipeline.process).splitlines()
    (position,) = (number for number, line in enumerate(lines) if "plan.upscaler.enlarge" in line)
    lines.insert(position if place == "before" else position + 1, "    clip = new_stage(clip)")
    compiled = dict(vars(pipeline))
    exec("\n".join(lines), compiled)
    monkeypatch.setattr(pipeline, "new_stage", stage, raising=False)
    monkeypatch.setattr(pipeline.process, "__code__", compiled["process"].__code__)  # others import it by name


@pytest.fixture
def decoded(monkeypatch):
    """A list that gains an item for every frame that is decoded."""
    times = []
    convert = VideoSource._convert_frame

    def convert_and_count(self, timed):
        times.append(timed.time)
        return convert(self, timed)

    monkeypatch.setattr(VideoSource, "_convert_frame", convert_and_count)
    return times


def enlarge_file(source, name, segment_frames, **options):
    output = source.with_name(name)
    options = {"method": "lanczos", "lossless": True, "jobs": 1} | options
    vsr_cli.upscale_file(source, output, segment_frames=segment_frames, **options)
    return output


def assert_same_frames(output, expected):
    assert times_of(output) == times_of(expected)
    np.testing.assert_array_equal(luma_of(output), luma_of(expected))


@pytest.mark.parametrize("scan", SCANS)
@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("stage", [average_five, double_rate])
def test_a_new_stage_gives_the_same_frames_in_segments_and_decodes_no_more(
    source, monkeypatch, decoded, stage, place, scan
):
    enlarge = partial(enlarge_file, **SCANS[scan])
    plain = luma_of(enlarge(source, "plain.mkv", 7))
    decoded_without = len(decoded)
    assert len(plain) == {"progressive": FRAMES, "interlaced": 2 * FRAMES}[scan]

    add_stage(monkeypatch, stage, place)
    decoded.clear()
    parts = enlarge(source, "parts.mkv", 7)
    assert len(decoded) <= 1.1 * decoded_without  # neighbouring segments share even their margins

    whole = enlarge(source, "whole.mkv", 1000)
    assert_same_frames(parts, whole)
    if stage is double_rate:
        np.testing.assert_array_equal(luma_of(whole)[::2], plain)
    else:
        assert luma_of(whole).shape == plain.shape
        assert (luma_of(whole) != plain).any(axis=(1, 2)).all()


@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("stage", [average_five, double_rate])
def test_a_new_stage_works_with_windows_and_when_a_job_carries_on(source, monkeypatch, stage, place):
    enlarge = partial(enlarge_file, method="fusion", preset="fast", settings={"window": 6, "overlap": 2}, end=0.8)
    add_stage(monkeypatch, stage, place)

    def stop(name, done, expected):
        if (name, done) == ("upscaling", 13):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        enlarge(source, "parts.mkv", 5, on_progress=stop)
    assert list(source.parent.glob("*/done/*.json"))
    assert_same_frames(enlarge(source, "parts.mkv", 5), enlarge(source, "whole.mkv", 1000))


@pytest.mark.parametrize("scan", SCANS)
def test_a_job_that_cannot_seek_says_so_once_and_decodes_in_linear_time(source, monkeypatch, decoded, scan):
    """Every other segment is left to do, so the reader has many gaps to cross."""
    enlarge = partial(enlarge_file, **SCANS[scan])
    whole = enlarge(source, "whole.mkv", 1000)
    segment_frames = {"progressive": 8, "interlaced": 24}[scan]  # so that the margins do not fill the gaps

    def stop(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SegmentedJob, "hand_over", stop)
        enlarge(source, "parts.mkv", segment_frames)
    for record in sorted(source.parent.glob("*/done/*.json"))[1::2]:
        record.unlink()

    seeks = []
    monkeypatch.setattr(VideoSource, "read_from", lambda _, seek_point: seeks.append(seek_point) or [])
    notes = []
    decoded.clear()
    parts = enlarge(source, "parts.mkv", segment_frames, on_note=notes.append)
    assert len(decoded) <= 1.5 * FRAMES
    assert len(seeks) == 1
    assert sum("seeking does not work" in note for note in notes) == 1
    assert_same_frames(parts, whole)


def test_a_job_that_can_seek_says_nothing_of_it_and_skips_what_is_finished(source, decoded):
    def stop(name, done, expected):
        if (name, done) == ("upscaling", 55):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        enlarge_file(source, "out.mkv", 10, deinterlace="off", on_progress=stop)
    notes = []
    decoded.clear()
    enlarge_file(source, "out.mkv", 10, deinterlace="off", on_note=notes.append)
    assert not notes
    assert min(decoded) > 0.5  # seconds
