from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from tests.support import X264, frames_of, make, moving, open_media, played, quick, run, times_of
from vsr_cli.media.read.timeline import Timeline
from vsr_cli.training.scenes import save_frames

# A flash and a beep that both begin at 1.6 s.
FLASH = "-f lavfi -i color=black:s=64x48:r=25:d=2.4,geq=lum='if(gte(T,1.59),220,20)':cb=128:cr=128"
BEEP = "-f lavfi -i aevalsrc='sin(3000*t)*gte(t,1.6)/2':s=48000:d=2.4"


def flash_and_beep(path):
    flash = next(frame.time for frame in frames_of(path) if frame.to_ndarray(format="gray").mean() > 120)
    with open_media(path) as container:
        for frame in container.decode(audio=0):
            samples = frame.to_ndarray()[0]
            if len(loud := np.flatnonzero(np.abs(samples) > (0.2 if samples.dtype.kind == "f" else 6000))):
                return flash, frame.time + loud[0] / len(samples) * frame.samples / frame.sample_rate
    raise AssertionError("the beep is gone")


SOURCES = {
    "aac.mp4": (FLASH, BEEP, X264, "-c:a aac"),
    "opus.mkv": (FLASH, BEEP, X264, "-c:a libopus"),
    "late-sound.mkv": (FLASH, BEEP, X264, "-af atrim=start=0.5 -c:a pcm_s16le"),
    "late-picture.mkv": (FLASH, BEEP, X264, "-vf trim=start=0.4 -fps_mode passthrough -c:a pcm_s16le"),
    "hours-in.mkv": (FLASH, BEEP, X264, "-c:a ac3 -output_ts_offset 36000"),
    "broadcast.ts": (FLASH, BEEP, X264, "-g 12 -af atrim=start=0.3 -c:a mp2 -output_ts_offset 9000"),
    "dvd.vob": (FLASH, BEEP, "-c:v mpeg2video -bf 2 -c:a ac3"),
}


@pytest.mark.parametrize(
    ("name", "start"), [("out.mp4", 0), ("out.mkv", 0), ("out.mp4", 1.21), ("out.webm", 1.21), ("out.avi", 0)]
)
@pytest.mark.parametrize("kind", SOURCES)
def test_sound_stays_in_step(tmp_path, kind, name, start):
    source = make(tmp_path / kind, *SOURCES[kind])
    flash, beep = flash_and_beep(source)
    output, warnings = quick(source, name, "--start", start)
    new_flash, new_beep = flash_and_beep(output)
    assert new_beep - new_flash == pytest.approx(beep - flash, abs=0.02 if name == "out.avi" else 0.008)
    assert new_flash < 1.65 - start
    assert "damaged" not in warnings


def test_a_clock_that_restarts_is_mended_in_picture_and_sound(tmp_path):
    quiet = make(tmp_path / "a.ts", FLASH, BEEP, X264, "-c:a mp2 -t 1.2 -output_ts_offset 500")
    source = make(tmp_path / "b.ts", FLASH, BEEP, X264, "-c:a mp2")
    source.write_bytes(quiet.read_bytes() + source.read_bytes())
    flash, beep = flash_and_beep(quick(source, "out.mkv")[0])
    assert (flash, beep) == pytest.approx((2.8, 2.8), abs=0.04)


@pytest.mark.parametrize("name", ["out.mp4", "out.mov", "out.mkv", "out.webm"])
def test_uneven_timestamps_are_kept(tmp_path, name):
    source = make(tmp_path / "in.mkv", moving(seconds=3), "-vf select='lt(n,7)+not(mod(n,23))' -fps_mode vfr", X264)
    assert times_of(quick(source, name)[0]) == times_of(source)


@pytest.mark.parametrize("name", ["out.mp4", "out.avi", "out.y4m"])
def test_ntsc_times_are_exact(tmp_path, name):
    source = make(tmp_path / "in.mp4", moving(rate="24000/1001", seconds=1), X264)
    assert times_of(quick(source, name)[0]) == [Fraction(1001 * n, 24000) for n in range(24)]


def test_sound_priming_does_not_delay_the_picture(tmp_path):
    source = make(tmp_path / "in.mp4", *SOURCES["aac.mp4"])
    assert times_of(quick(source, "out.mkv")[0]) == times_of(source)


def test_a_clip_trimmed_by_an_edit_list_shows_only_what_players_show(tmp_path):
    source = make(tmp_path / "in.mp4", "-ss 1.2 -i", make(tmp_path / "whole.mp4", *SOURCES["aac.mp4"]), "-c copy")
    output, _ = quick(source, "out.mkv")
    assert len(frames_of(output)) == 30
    assert flash_and_beep(output) == pytest.approx((0.4, 0.4), abs=0.008)
    assert flash_and_beep(quick(source, "cut.mkv", "--start", 0.2)[0]) == pytest.approx((0.2, 0.2), abs=0.008)


@pytest.mark.parametrize(
    ("name", "options", "rate"), [("in.h264", [], 25), ("in.h264", ["--fps", 10], 10), ("in.avi", [], 25)]
)
def test_missing_timestamps_are_counted_out(tmp_path, name, options, rate):
    output, warnings = quick(make(tmp_path / name, moving(), X264, "-bf 2"), "out.mp4", *options)
    assert times_of(output) == [Fraction(n, rate) for n in range(10)]
    assert not warnings


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
def test_a_late_start_is_frame_exact_in_an_open_gop(tmp_path, name):
    source = make(tmp_path / name, moving(seconds=4), X264, "-g 20 -x264-params open-gop=1")
    output, _ = quick(source, "out.mkv", "--start", "0:03.12", "--end", "3.4", "-s", 1, "--lossless")
    for got, wanted in zip(frames_of(output), frames_of(source)[78:85], strict=True):
        np.testing.assert_array_equal(got.to_ndarray(), wanted.to_ndarray())


def test_a_range_past_the_end_is_an_error(clip):
    assert "no frame" in run("upscale", clip, "-m", "lanczos", "--start", 60, status=1).stderr
    assert list(clip.parent.iterdir()) == [clip]


def test_frames_take_a_rate(tmp_path):
    folder = save_frames(np.zeros((3, 16, 16)), tmp_path / "frames")
    assert times_of(quick(folder, "out.mp4", "--fps", "29.97")[0]) == [Fraction(1001 * n, 30000) for n in range(3)]


@pytest.mark.parametrize("name", ["in.gif", "in.webp", "in.png"])
def test_an_animation_keeps_each_delay_and_its_colours(tmp_path, name):
    first, *rest = (Image.new("RGB", (24, 16), colour) for colour in ("red", "blue", "teal"))
    first.save(tmp_path / name, save_all=True, append_images=rest, duration=[50, 300, 900], loop=2, lossless=True)
    output, _ = quick(tmp_path / name, "out.gif")
    with Image.open(output) as image:
        assert [(image.seek(page), image.info["duration"])[1] for page in range(image.n_frames)] == [50, 300, 900]
        assert image.info["loop"] == (2 if name == "in.gif" else 0)
    np.testing.assert_allclose(played(output)[:, 0, 0, :3], [(255, 0, 0), (0, 0, 255), (0, 128, 128)], atol=2)


def test_times_always_rise(rng):
    timeline = Timeline(Fraction(1, 1000), Fraction(25), closes_gaps=True)
    stamps = [None if rng.random() < 0.2 else int(rng.choice([0, 40, 41, 5000, -90, 10**7])) for _ in range(300)]
    assert (np.diff([timeline.place_frame(stamp, None)[0] for stamp in stamps]) > 0).all()
