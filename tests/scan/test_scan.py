"""The scan is read from the picture, and undone exactly."""

import re
import shutil
import subprocess
from fractions import Fraction
from itertools import cycle, product

import numpy as np
import pytest

import vsr_cli
from tests.support import (
    ROOT,
    VSR,
    X264,
    footage,
    frames_of,
    luma_of,
    make,
    moving,
    quick,
    read_images,
    run,
    times_of,
    write_grey_video,
)
from vsr_cli.media.read.source import SourceInfo
from vsr_cli.operators.area import Area
from vsr_cli.options.groups import ReadOptions
from vsr_cli.picture.format import Format, Layout
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.pipeline.input import Input, open_input
from vsr_cli.progress import ignore
from vsr_cli.scan.decide import decide_scan
from vsr_cli.scan.descan import ScanPlan, descan
from vsr_cli.scan.moments import FILM_PERIOD
from vsr_cli.training.scans import list_field_moments, weave_as_scan
from vsr_cli.training.scenes import save_frames
from vsr_cli.training.textures import draw_signboard

NTSC = "30000/1001"
LOSSLESS = "-c:v ffv1"


def film(seed=1, count=24):
    return footage(seed, (128, 192), count, speed=2.5).low.astype(np.uint8)


def stored(scan, frames, phase=0, order="tff"):
    return weave_as_scan(frames, list_field_moments(scan, len(frames), phase), "bff" if scan == "bff" else order)


def restored(planes, flagged=None, **options):
    grey, period = Format(planes.shape[2], planes.shape[1], Layout("gray")), Fraction(1001, 30000)
    frames = (Frame((plane,), grey, t * period, period, flagged=flagged) for t, plane in enumerate(planes))
    info = SourceInfo(
        name="test",
        path=None,
        kind="video",
        format=grey,
        rate=1 / period,
        time_base=period,
        frames=None,
        codec="rawvideo",
    )
    decided = decide_scan(Clip(grey, frames, info.rate), ReadOptions(**options), info)
    return list(descan(decided, ScanPlan(info.rate, None)))


def planes_of(frames):
    return np.stack([frame.planes[0] for frame in frames])


def write(path, planes, encoding=LOSSLESS, rate=NTSC):
    slow = write_grey_video(path.with_name("raw.y4m"), planes, "")
    return make(path, f"-r {rate} -i", slow, encoding)


@pytest.mark.parametrize("flagged", [None, "tff", "bff"])
@pytest.mark.parametrize("scan", ["tff", "bff"])
def test_each_field_becomes_a_frame_that_knows_its_real_rows(scan, flagged):
    frames = restored(stored(scan, film()), flagged, crop=None)
    assert [frame.scan for frame in frames] == [scan] * 24
    assert set(np.diff([frame.time for frame in frames])) == {Fraction(1001, 60000)}
    for frame, truth in zip(frames, film(), strict=True):
        for top in (0, 3):
            part = frame.crop(Area(0, top, 96, 40))
            np.testing.assert_array_equal(
                part.planes[0][part.real_rows :: 2], truth[top : top + 40][part.real_rows :: 2]
            )


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("phase", [0, 1])
@pytest.mark.parametrize("hold", [1, 2])
def test_pulldown_gives_the_film_back_evenly_timed(order, phase, hold):
    frames = restored(stored("telecine", truth := np.repeat(film(), hold, axis=0), phase, order))
    np.testing.assert_array_equal(planes_of(frames), truth)
    assert set(np.diff([frame.time for frame in frames])) == {FILM_PERIOD}


@pytest.mark.parametrize(("end", "start"), list(product(range(20, 25), range(5))))
def test_an_edit_at_any_phase_keeps_every_moment_once_and_combs_none(end, start):
    truth, moments = np.concatenate([film(), film(2)]), list_field_moments("telecine", 24)
    moments = moments[: 2 * end] + [24 + moment for moment in moments[2 * start :]]
    frames, kept = restored(weave_as_scan(truth, moments)), sorted(set(moments))
    assert len(frames) == len(kept)
    for frame, moment in zip(frames, kept, strict=True):
        rows = slice(None) if frame.real_rows is None else slice(frame.real_rows, None, 2)
        assert (frame.real_rows is None) == (moments.count(moment) > 1)
        np.testing.assert_array_equal(frame.planes[0][rows], truth[moment][rows])
        assert abs(frame.time - moments.index(moment) * Fraction(1001, 60000)) < FILM_PERIOD


def test_fields_that_are_one_off_are_paired_again():
    np.testing.assert_array_equal(planes_of(restored(stored("shifted", film())))[1:-1], film()[1:-1])


def deceiving(kind, rng):
    rows = np.arange(64)[:, None] + np.zeros(96, int)
    still = np.repeat(film()[:1], 40, axis=0)
    return (
        {
            "moving": film(),
            "still": still,
            "on twos": np.repeat(film(), 2, axis=0),
            "on fives": np.repeat(film(), 5, axis=0),
            "noise": still + rng.normal(0, 12, still.shape),
            "stripes": film() // 2 + 120 * (rows % 2),
            "rolling stripes": np.stack([60 + 130 * ((rows + t) % 2) for t in range(40)]),
            "rolling text": np.stack(
                [np.roll(draw_signboard(np.random.default_rng(0), (64, 96))[..., 0], t, 0) for t in range(40)]
            ),
            "doubled lines": np.stack([np.roll(film()[0, ::2].repeat(2, axis=0), 2 * t, 0) for t in range(40)]),
            "fade": still * np.linspace(1, 0, 40)[:, None, None],
        }[kind]
        .clip(0, 255)
        .astype(np.uint8)
    )


@pytest.mark.parametrize("flagged", [None, "tff"])
@pytest.mark.parametrize(
    "kind",
    [
        "moving",
        "still",
        "on twos",
        "on fives",
        "noise",
        "stripes",
        "rolling stripes",
        "rolling text",
        "doubled lines",
        "fade",
    ],
)
def test_progressive_pictures_are_left_whole(rng, kind, flagged):
    np.testing.assert_array_equal(planes_of(restored(planes := deceiving(kind, rng), flagged)), planes)


def test_still_scenes_take_their_neighbours_verdict():
    still = np.repeat(film()[:1], 120, axis=0)
    frames = restored(stored("bff", np.concatenate([still, film(), still, film()])))
    assert {frame.scan for frame in frames} == {"bff"}


@pytest.mark.parametrize(("mode", "count"), [("on", 48), ("tff", 48), ("bff", 48), ("off", 24)])
def test_the_user_overrules_it(mode, count):
    assert len(restored(film(), deinterlace=mode)) == count


def test_a_single_rate_keeps_the_first_field_of_each_pair():
    single, double = (restored(stored("tff", film()), field_rate=rate) for rate in ("single", "double"))
    np.testing.assert_array_equal(planes_of(single), planes_of(double)[::2])
    assert {frame.duration for frame in single} == {Fraction(1001, 30000)}


@pytest.fixture
def mixed(tmp_path):
    planes = np.concatenate([stored("telecine", film(count=48)), stored("tff", film(2, 48)), film(3)])
    return write(tmp_path / "in.ts", planes, "-c:v mpeg2video -q:v 2 -g 9 -bf 2 -flags +ilme+ildct -vf setfield=tff")


def test_a_mixed_disc_is_reported_and_is_the_same_in_any_segments(mixed, monkeypatch):
    notes, options = [], {"method": "lanczos", "lossless": True, "crop": "2,3,64,48"}
    report = vsr_cli.upscale_file(mixed, mixed.with_name("whole.mkv"), on_note=notes.append, **options)
    assert [(each["scan"], each["frames"]) for each in report["scan"]] == [
        ("telecine", 48),
        ("tff", 48),
        ("progressive", 24),
    ]
    assert "2:3 pulldown" in notes[0] and "though the file says interlaced" in notes[2]
    assert ["doubles its frame rate" in note for note in notes[:3]] == [False, True, False]
    assert "from 2.80 s" in run("inspect", mixed).stdout
    decisions = []
    decode = Input.decode

    def count_decisions(*arguments):
        return decode(*arguments).map(lambda frame: decisions.append(frame.time) or frame)

    monkeypatch.setattr(Input, "decode", count_decisions)
    parts = vsr_cli.upscale_file(mixed, mixed.with_name("parts.mkv"), segment_frames=7, **options)
    assert len(decisions) == len(frames_of(mixed)), "each verdict is made once"
    assert parts["frames"] == report["frames"]
    np.testing.assert_array_equal(luma_of(mixed.with_name("parts.mkv")), luma_of(mixed.with_name("whole.mkv")))


@pytest.mark.parametrize("name", ["out.avi", "out.y4m"])
def test_a_mixed_disc_takes_the_rate_of_its_video_where_there_is_only_one(mixed, name):
    output, warnings = quick(mixed, name, "--report", mixed.with_name("r.json"))
    assert "one frame rate, 59.94" in warnings
    assert frames_of(output)[-1].time == pytest.approx(3.57, abs=0.03)


def test_a_pipe_and_a_folder_get_what_a_file_gets(tmp_path):
    source = write(tmp_path / "in.y4m", stored("telecine", film()), "")
    piped = subprocess.run(
        [*VSR, "upscale", "-", "-m", "lanczos"], input=source.read_bytes(), capture_output=True, check=True
    )
    assert piped.stdout == quick(source, "out.y4m")[0].read_bytes()
    assert b"F24000:1001" in piped.stdout[:50]
    assert len(read_images(quick(save_frames(stored("bff", film()), tmp_path / "frames"), "large/")[0])) == 24
    refused = subprocess.run(
        [*VSR, "upscale", "-", "--crop", "auto"], input=source.read_bytes(), capture_output=True, check=False
    )
    assert refused.returncode == 2 and b"--crop X,Y,W,H" in refused.stderr


def test_soft_pulldown_is_timed_evenly(tmp_path):
    data = bytearray(write(tmp_path / "plain.m2v", film(), "-c:v mpeg2video -q:v 2 -bf 0").read_bytes())
    flags = cycle([0x82, 0, 0x02, 0x80])  # top field first, and repeat the first field
    for start in (found.end() for found in re.finditer(b"\0\0\1\xb5", bytes(data))):
        if data[start] >> 4 == 1:
            data[start + 1] &= ~8  # the sequence is not progressive
        elif data[start] >> 4 == 8:
            data[start + 3] = data[start + 3] & ~0x82 | next(flags)
    (tmp_path / "in.m2v").write_bytes(data)
    assert np.diff(times_of(quick(tmp_path / "in.m2v", "out.mp4")[0])).tolist() == [FILM_PERIOD] * 23


def test_a_job_from_format_1_keeps_following_the_flags(tmp_path):
    """`stored/flagged_1` was left by `vsr upscale in.ts -o out.mkv -m lanczos --lossless --segment-frames 6`."""
    folder = shutil.copytree(ROOT / "tests/stored/flagged_1", tmp_path / "job")
    options = {"method": "lanczos", "lossless": True, "segment_frames": 6}
    report = vsr_cli.upscale_file(folder / "in.ts", folder / "out.mkv", **options)
    assert (report["resumed_frames"], len(report["frames"])) == (6, 20)
    vsr_cli.upscale_file(folder / "in.ts", folder / "forced.mkv", deinterlace="tff", **options)
    np.testing.assert_array_equal(luma_of(folder / "out.mkv"), luma_of(folder / "forced.mkv"))
    assert len(vsr_cli.upscale_file(folder / "in.ts", folder / "fresh.mkv", **options)["frames"]) == 10


@pytest.mark.parametrize("size", ["64x48", "192x128", "320x240"])
def test_moving_graphics_are_left_whole(tmp_path, size):
    source = open_input(make(tmp_path / "in.mp4", moving(size, seconds=8), X264))
    assert {frame.scan for frame in source.read(ignore)} == {"progressive"}


@pytest.mark.parametrize("scan", ["tff", "progressive"])
def test_motion_too_wild_to_show_its_order_follows_the_flags_only_if_it_is_combed(rng, scan):
    wild = np.stack([np.roll(film()[0], rng.integers(64, size=2), (0, 1)) for _ in range(24)])
    assert [frame.scan for frame in restored(stored(scan, wild), "tff")] == [scan] * 24
