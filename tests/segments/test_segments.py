"""However a job is divided, it gives the same frames at the same times."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest

import vsr_cli
from tests.support import (
    SAMPLES,
    X264,
    description,
    ffmpeg,
    footage,
    frames_of,
    luma_of,
    make,
    moving,
    open_media,
    played,
    quick,
    read_images,
    times_of,
    write_grey_video,
)
from vsr_cli.media.read.video_source import VideoSource
from vsr_cli.options.options import Options
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Clip, Frame, Moment
from vsr_cli.pipeline.input import Input, open_input
from vsr_cli.pipeline.plan import Plan
from vsr_cli.progress import ignore
from vsr_cli.segments import segmented_job
from vsr_cli.segments.index import IndexedReader, IndexEntry
from vsr_cli.segments.segment import Divider
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.choose import choose_upscaler

UNEVEN = "-vf select=lt(mod(n*n\\,7)\\,3) -fps_mode vfr"
OPEN_GOP = "-c:v libx264 -bf 3 -x264-params open-gop=1:keyint=8:scenecut=0:b-adapt=0"
SOURCES = {
    "open_gop.mp4": OPEN_GOP,
    "uneven.mkv": f"{UNEVEN} {OPEN_GOP}",
    "uneven.mp4": f"{UNEVEN} {OPEN_GOP}",
    "hevc.mov": "-c:v libx265 -x265-params keyint=8:open-gop=1:log-level=none",
    "broadcast.ts": OPEN_GOP,
    "dvd.vob": "-c:v mpeg2video -g 9 -bf 2 -q:v 2 -flags +ildct+ilme -vf setfield=tff",
    "xvid.avi": "-c:v mpeg4 -g 9 -bf 2",
    "bare.h264": OPEN_GOP,
    "vp9.webm": "-c:v libvpx-vp9 -g 8 -cpu-used 8",
}


def find_again(source, first, frames):
    """Index some decoded frames, whose numbers begin at `first`, and read them as a segment would."""
    index = [IndexEntry.from_frame(frame) for frame in frames]
    return IndexedReader(source, None).read(first, index, first + len(index))


@pytest.mark.parametrize("name", SOURCES)
def test_small_segments_change_no_frame_and_no_time(tmp_path, name):
    source = make(tmp_path / name, moving(seconds=2), SOURCES[name])
    whole, parts = (quick(source, f"{n}.mp4", "--lossless", "--segment-frames", n)[0] for n in (1000, 7))
    assert times_of(parts) == times_of(whole)
    np.testing.assert_array_equal(luma_of(parts), luma_of(whole))


@pytest.mark.parametrize("name", SOURCES)
def test_a_late_segment_is_found_by_seeking(tmp_path, name, monkeypatch):
    source = open_input(make(tmp_path / name, moving("160x128", seconds=4), SOURCES[name]))
    pictures = list(source.decode(ignore))
    monkeypatch.setattr(VideoSource, "read", lambda *_: pytest.fail("read from the start"))
    for first in range(len(pictures) - 16, len(pictures) - 3):
        found = find_again(source, first, pictures[first : first + 3])
        for picture, wanted in zip(found, pictures[first : first + 3], strict=True):
            assert picture.time == wanted.time
            np.testing.assert_array_equal(picture.planes[0], wanted.planes[0])


def test_a_seek_that_lands_too_late_does_no_harm(tmp_path, monkeypatch):
    source = make(tmp_path / "in.mp4", moving(seconds=2), OPEN_GOP)
    whole, from_seek_point = quick(source, "whole.mkv", "--lossless")[0], VideoSource.read_from
    monkeypatch.setattr(VideoSource, "read_from", lambda self, place: from_seek_point(self, place + 12_000))
    parts = quick(source, "parts.mkv", "--lossless", "--segment-frames", 7)[0]
    np.testing.assert_array_equal(luma_of(parts), luma_of(whole))


@pytest.mark.parametrize(
    "output",
    ["a.mp4", "a.mkv --codec hevc", "a.webm", "a.webm --codec av1", "a.avi", "a.mov --codec prores", "a.gif", "a.y4m"],
)
def test_every_kind_of_output_is_joined_whole(tmp_path, output):
    tags = "-color_primaries bt709 -color_trc bt709 -colorspace bt709 -aspect 16:9"
    source = make(tmp_path / "in.mp4", moving(seconds=1.2), UNEVEN, X264, tags)
    name, *options = output.split()
    whole, parts = (quick(source, f"{n}{name}", *options, "--segment-frames", n)[0] for n in (1000, 6))
    assert times_of(parts) == times_of(whole)
    assert np.abs(played(parts) - played(whole)).mean(axis=(1, 2, 3)).max() < 2
    stream = [description(path).partition("Video: ")[2].partition("\n")[0].split(", ")[:4] for path in (parts, whole)]
    assert [part for part in stream[0] if "kb/s" not in part] == [part for part in stream[1] if "kb/s" not in part]
    assert not ffmpeg("-i", parts, "-fps_mode passthrough -enc_time_base demux -f null -", level="warning").stderr


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
def test_sound_stays_in_step_across_joins(tmp_path, name):
    flashes = "-f lavfi -i color=s=32x32:r=30000/1001:d=4,geq=lum=16+200*not(mod(N\\,30)):cb=128:cr=128"
    clicks = "-f lavfi -i aevalsrc=sin(6000*t)*lt(mod(t\\,1.001)\\,0.02):s=48000:d=4"
    output, _ = quick(make(tmp_path / "in.mp4", flashes, clicks, OPEN_GOP), name, "--segment-frames", 7)
    seen = [frame.time for frame in frames_of(output) if frame.to_ndarray()[0, 0] > 128]
    with open_media(output) as container:
        sound = list(container.decode(audio=0))
    loud = np.concatenate([f.time + np.flatnonzero(np.abs(f.to_ndarray()[0]) > 0.3) / 48000 for f in sound])
    np.testing.assert_allclose(seen, 1.001 * np.arange(4), atol=0.001)
    np.testing.assert_allclose(loud[np.diff(loud, prepend=-1) > 0.5], seen, atol=0.003)


@pytest.mark.parametrize("method", ["fusion", "sequential", "sadmm"])
def test_a_method_gives_the_same_frames_in_any_segments(tmp_path, method):
    frames = np.concatenate([footage(count=20).low[:14], footage(seed=2).low[:, ::-1]])
    source = write_grey_video(tmp_path / "in.mp4", frames, X264)
    options = {"method": method, "preset": "fast", "lossless": True}
    options["settings"] = {} if method == "sadmm" else {"window": 6, "overlap": 2}
    whole, parts = (vsr_cli.upscale_file(source, tmp_path / f"{n}.mkv", segment_frames=n, **options) for n in (99, 3))
    assert parts["frames"] == whole["frames"]
    np.testing.assert_array_equal(luma_of(tmp_path / "3.mkv"), luma_of(tmp_path / "99.mkv"))


def test_frames_and_motion_cross_joins(tmp_path):
    options = {"method": "lanczos", "reference_flow": SAMPLES / "tiny/flow"}
    whole, parts = (
        vsr_cli.upscale_file(
            SAMPLES / "tiny/low", tmp_path / f"{n}", save_flow=tmp_path / f"flow{n}", segment_frames=n, **options
        )
        for n in (9, 2)
    )
    assert parts["frames"] == whole["frames"]
    assert all(row["epe"] for row in parts["frames"][:-1])
    np.testing.assert_array_equal(read_images(tmp_path / "2"), read_images(tmp_path / "9"))
    assert sorted(path.name for path in (tmp_path / "flow2").iterdir()) == [f"00000{n}.flo" for n in range(1, 5)]


def test_segments_cover_every_frame_once_and_end_at_cuts(rng):
    low, scenes = Format(60, 48, Layout("gray")), [footage().low[0], footage(seed=2).low[0, ::-1]]
    options = Options.parse({"preset": "fast", "settings": {"window": 8, "overlap": 2}, "blur": "box", "noise": 1})
    plan = Plan(options, choose_upscaler(options), Sizing(low, 1, 1))

    def make_frame(number, scene):
        moment = Moment(Fraction(number), Fraction(1))
        return Frame((scenes[scene % 2].astype(np.uint8),), low, moment.time, moment.duration, moments=(moment,))

    for _ in range(6):
        lengths, length = rng.integers(1, 30, 3), int(rng.integers(1, 30))
        pictures = (make_frame(number, scene) for number, scene in enumerate(np.repeat(range(3), lengths)))
        divided = Divider(Clip(low, pictures, Fraction(1)), plan, length, fixed={}).divide(ignore)
        segments = [range(segment.extent.start, segment.extent.start + segment.length) for segment in divided]
        cuts = np.cumsum(lengths)[:-1]
        assert [frame for segment in segments for frame in segment] == list(range(lengths.sum()))
        assert max(map(len, segments)) <= length
        for segment, _ in pairwise(segments):
            assert segment.stop in cuts or not any(length / 2 < cut - segment.start <= length for cut in cuts)


@pytest.mark.parametrize("output", ["a.mp4", "a.mkv --codec hevc", "a.webm", "a.avi"])
def test_the_number_of_cores_does_not_change_what_an_encoder_keeps(tmp_path, output):
    source = make(tmp_path / "in.mp4", moving("96x288", seconds=0.5), "-vf scroll=v=0.07", X264)
    name, *options = output.split()
    one, many = (luma_of(quick(source, f"{n}{name}", *options, "--jobs", n)[0]) for n in (1, 5))
    np.testing.assert_array_equal(one, many)


def test_a_frame_that_is_found_as_its_twin_keeps_its_own_quantiser(tmp_path):
    source = open_input(make(tmp_path / "in.mp4", "-f lavfi -i color=s=64x48:d=2", X264, "-g 12"))
    frames = list(source.decode(ignore))[30:40]
    found = find_again(source, 30, frames)
    assert len({frame.quantiser_step for frame in frames}) > 1
    assert [frame.quantiser_step for frame in found] == [frame.quantiser_step for frame in frames]


def counted_readings(monkeypatch):
    """Return a list that gains an item for each first reading that is begun, and for each reading of a segment."""
    readings = []

    def count(read):
        def read_and_count(*arguments):
            clip = read(*arguments)

            def frames():
                readings.append(1)
                yield from clip

            return clip.with_frames(frames(), margin=0)

        return read_and_count

    monkeypatch.setattr(Input, "decode", count(Input.decode))
    monkeypatch.setattr(IndexedReader, "read", count(IndexedReader.read))
    return readings


@pytest.mark.parametrize("method", ["lanczos", "fusion", "sequential"])
def test_a_clip_of_one_segment_is_read_once_and_comes_out_as_if_planned_first(film, method, monkeypatch):
    readings, options = counted_readings(monkeypatch), {"method": method, "preset": "fast", "jobs": 1}
    once = vsr_cli.upscale_file(film, film.with_name("once.mkv"), **options)
    assert len(readings) == 1
    monkeypatch.setattr(segmented_job, "_READ_ONCE_PIXELS", 0)
    planned = vsr_cli.upscale_file(film, film.with_name("planned.mkv"), **options)
    assert len(readings) == 3
    assert once["frames"] == planned["frames"]
    np.testing.assert_array_equal(*(luma_of(film.with_name(f"{name}.mkv")) for name in ("once", "planned")))


def test_a_clip_that_is_longer_than_it_says_is_divided_after_all(film, monkeypatch):
    options = {"method": "lanczos", "segment_frames": 20, "lossless": True}
    vsr_cli.upscale_file(film, honest := film.with_name("honest.mkv"), **options)
    monkeypatch.setattr(Input, "expected_frames", 5)
    told, output = [], film.with_name("out.mkv")
    vsr_cli.upscale_file(film, output, **options, on_progress=lambda stage, done, _: told.append(done))
    assert told[-1] == 50
    assert times_of(output) == times_of(honest)
    np.testing.assert_array_equal(luma_of(output), luma_of(honest))
