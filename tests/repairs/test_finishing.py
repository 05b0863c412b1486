import numpy as np
import pytest
from scipy import ndimage

from tests.repairs.support import through
from tests.support import (
    X264,
    description,
    frames_of,
    luma_of,
    make,
    moving,
    quick,
    run,
    size_of,
    times_of,
    write_grey_video,
)


def sharpen(row, amount):
    return through(np.tile(ndimage.gaussian_filter1d(row.astype(np.float32), 1.5), (1, 32, 1)), sharpen=amount)[0, 16]


@pytest.mark.parametrize("amount", [1, 2])
def test_sharpening_steepens_edges_and_thins_lines_without_halos(amount):
    edge = np.where(np.arange(64) < 32, 70, 170)
    assert np.diff(sharpen(edge, amount)).max() > 1.3 * np.diff(sharpen(edge, 0)).max()
    assert np.ptp(sharpen(edge, amount)) < 100.1
    line = np.where(np.abs(np.arange(64) - 32) < 2, 20, 200)
    assert (200 - sharpen(line, amount)).sum() < 0.92 * (200 - sharpen(line, 0)).sum()
    assert sharpen(line, amount).max() < 200.1


def test_sharpening_raises_no_noise(rng):
    frames = rng.normal(120, 3, (1, 64, 64, 3))
    assert through(frames, sharpen=2).std() < 1.02 * frames.std()


@pytest.mark.parametrize(("level", "deviation"), [(120, 4), (5, 2), (0, 0), (255, 0)])
def test_grain_is_fresh_and_moves_no_level(level, deviation):
    added = through(np.full((4, 96, 96), level, np.uint8), grain=4).astype(float) - level
    assert added.std() == pytest.approx(deviation, rel=0.1)
    assert abs(added.mean()) < 0.1
    assert abs((added[0] * added[1]).mean()) <= 0.1 * added.var()


@pytest.mark.parametrize("sar", ["0", "3/1"])
def test_aspect_is_that_of_the_whole_frame(tmp_path, sar):
    source = make(tmp_path / "in.mp4", moving("60x48"), f"-vf setsar={sar}", X264)
    assert "DAR 16:9" in description(quick(source, "a.mp4", "--aspect", "16:9")[0])
    assert size_of(quick(source, "b.mp4", "--aspect", "4/3", "--crop", "0,0,30,48", "--height", 96)[0]) == (64, 96)
    assert "not a picture's shape" in run("upscale", source, "--aspect", "4:0", status=2).stderr


@pytest.mark.parametrize("is_tape", [True, False])
def test_a_tapes_borders_and_torn_rows_are_cropped(tmp_path, rng, is_tape):
    frames = 130 + 300 * ndimage.gaussian_filter(rng.normal(size=(6, 240, 320)), (0, 4, 3))
    frames[:, -6:] = np.roll(frames[:, -6:], 14, axis=2)
    if is_tape:
        frames[..., :9] = frames[..., -5:] = 30
    frames = ndimage.gaussian_filter1d(frames, 1, axis=2) + rng.normal(0, 3, frames.shape)
    source = write_grey_video(tmp_path / "in.mp4", frames, X264)
    width, height = size_of(quick(source, "out.mp4", "--crop", "auto", "-s", 1, "--deinterlace", "off")[0])
    assert (width, height) in ([(302, 234), (304, 234), (300, 234)] if is_tape else [(320, 240)])


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le", "gray", "bgra"])
@pytest.mark.parametrize("flag", ["--pre-filter", "--post-filter"])
def test_a_chain_gives_what_ffmpeg_gives(tmp_path, flag, pixel_format):
    source = make(tmp_path / "in.mkv", moving(), f"-vf gblur=3,hue=s=0.5 -c:v ffv1 -pix_fmt {pixel_format}")
    chain = "vflip,curves=all='0/0 0.5/0.7 1/1'"
    output, _ = quick(source, "out.mkv", flag, chain, "-s", 1, "--lossless", "--segment-frames", 4)
    wanted = make(tmp_path / "wanted.mkv", "-i", source, ["-vf", chain], f"-c:v ffv1 -pix_fmt {pixel_format}")
    assert times_of(output) == times_of(source)
    for result, expected in zip(frames_of(output), frames_of(wanted), strict=True):
        assert np.abs(result.to_ndarray(format="rgb24").astype(int) - expected.to_ndarray(format="rgb24")).mean() < 2


@pytest.mark.parametrize("flag", ["--pre-filter", "--post-filter"])
def test_a_chain_with_state_does_not_depend_on_the_segments(tmp_path, flag):
    source = make(tmp_path / "in.mp4", moving(seconds=2), X264)
    whole, parts = (
        luma_of(quick(source, f"{length}.mkv", flag, "tmix=5", "--lossless", "--segment-frames", length, "-j", 1)[0])
        for length in (100, 20)
    )
    np.testing.assert_array_equal(whole, parts)


def test_a_chain_with_state_does_not_look_across_a_cut():
    frames = np.repeat([40, 200], 4).astype(np.uint8)[:, None, None] * np.ones((32, 32), np.uint8)
    np.testing.assert_array_equal(through(frames, pre_filter="tmix=3"), frames)
    assert len(through(frames[[0, 1, 2, 4, 0, 1, 2]], post_filter="dedot")) == 7


@pytest.mark.parametrize(
    ("chain", "cause"),
    [
        ("eq=gamma=2", "use curves"),
        ("hflipp", "try hflip"),
        ("fps=5", "fps changes the number"),
        ("tblend", "tblend changes the number or the times"),
        ("hflip,scale=32:32", "changes the size"),
        ("lut3d=missing.cube", "fails at lut3d"),
        ("hue=colour=1", "fails at hue"),
        ("overlay", "one picture"),
        ("[a]hflip", "one plain chain"),
    ],
)
def test_a_chain_that_cannot_run_is_refused_by_name_at_once(clip, chain, cause):
    assert cause in run("upscale", clip, "--post-filter", chain, status=2).stderr
    assert [path.name for path in clip.parent.iterdir()] == [clip.name]
