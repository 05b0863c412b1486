from fractions import Fraction

import numpy as np
import pytest
from PIL import Image, ImageOps

from tests.support import X264, frames_of, luma_of, make, moving, open_media, played, quick, run, size_of, times_of

BARS = "-f lavfi -i color=s=64x48:r=50:d=0.4,geq=lum='if(lt(mod(X-3*N+64,32),16),200,40)':cb=128:cr=128"


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.webm", "out.avi", "out.y4m", "out.gif"])
def test_wide_pixels_keep_the_displayed_shape(tmp_path, name):
    source = make(tmp_path / "in.mkv", moving(), "-vf setsar=4/3", X264)
    with open_media(quick(source, name)[0]) as container:
        stream = container.streams.video[0]
        assert stream.width * (stream.sample_aspect_ratio or 1) / stream.height == pytest.approx(16 / 9, rel=0.01)


@pytest.mark.parametrize(
    ("options", "size"),
    [
        (["--height", 90], (160, 90)),
        (["--width", 320], (320, 180)),
        (["--width", 320, "--height", 90], (160, 90)),
        (["-s", 1.5], (96, 72)),
        (["-s", 1.3], (84, 62)),
    ],
)
def test_target_sizes(tmp_path, options, size):
    assert size_of(quick(make(tmp_path / "in.mkv", moving(), "-vf setsar=4/3", X264), "out.mp4", *options)[0]) == size


@pytest.mark.parametrize("flip", ["", "-display_hflip"])
@pytest.mark.parametrize("angle", [0, 90, 180, 270])
def test_turned_and_flipped_clips_play_the_same(tmp_path, angle, flip):
    stored = make(tmp_path / "stored.mp4", moving(seconds=0.08), "-c:v libx264 -pix_fmt yuv422p")
    source = make(tmp_path / "in.mp4", f"-display_rotation {angle} {flip} -i", stored, "-c copy")
    output, _ = quick(source, "out.mp4")
    assert size_of(output) == ((96, 128) if angle % 180 else (128, 96))
    assert np.abs(played(output, (4, 4)) - played(source, (4, 4))).mean() < 5


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
@pytest.mark.parametrize("code", range(1, 9))
def test_exif_orientation_is_applied(tmp_path, code, suffix, rng):
    image = Image.fromarray(rng.integers(0, 256, (6, 10, 3), np.uint8))
    (exif := image.getexif())[274] = code
    image.save(source := tmp_path / f"in{suffix}", exif=exif)
    expected = ImageOps.exif_transpose(Image.open(source))
    np.testing.assert_array_equal(Image.open(quick(source, "out.png", "-s", 1)[0]), expected)


@pytest.mark.parametrize(("name", "size"), [("out.mp4", (46, 28)), ("out.webm", (45, 27)), ("out.gif", (45, 27))])
def test_odd_sides_are_padded_only_where_the_codec_needs_it(tmp_path, name, size):
    output, warnings = quick(make(tmp_path / "in.mkv", moving(), "-vf scale=15:9,setsar=1 -c:v ffv1"), name, "-s", 3)
    assert size_of(output) == size
    assert ("even" in warnings) == (name == "out.mp4")


@pytest.mark.parametrize(("size", "pixel_format"), [("1x1", "yuv420p"), ("2x40", "yuv420p10le"), ("5x3", "gray16le")])
def test_tiny_frames_go_through_the_default_method(tmp_path, size, pixel_format):
    source = make(tmp_path / "in.nut", moving(seconds=0.12), f"-s {size} -pix_fmt {pixel_format} -c:v rawvideo")
    run("upscale", source, "--chroma", "reconstruct", "--report", tmp_path / "r.json")
    assert len(frames_of(tmp_path / "in_x2.mkv")) == 3


def test_a_new_shape_midway_gets_bars_and_is_not_squashed(tmp_path):
    parts = [
        make(tmp_path / "part.ts", f"-f lavfi -i color=white:s={size}:d=0.2", X264).read_bytes()
        for size in ("64x48", "48x64")
    ]
    (source := tmp_path / "in.ts").write_bytes(b"".join(parts))
    output, warnings = quick(source, "out.mkv")
    assert "changes size to 48x64" in warnings
    lit_columns = (luma_of(output)[:, 48] > 128).sum(axis=1)
    assert lit_columns.tolist() == [128] * 5 + [72] * 5


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    ("name", "codec"), [("in.mpg", "mpeg2video -q:v 2"), ("in.mp4", "libx264"), ("in.ts", "libx264")]
)
def test_each_field_becomes_a_frame_in_order(tmp_path, order, name, codec):
    source = make(tmp_path / name, BARS, f"-vf interlace={order}:lowpass=0 -flags +ilme+ildct -c:v {codec}")
    output, _ = quick(source, "out.mkv", "-s", 1)
    assert times_of(output) == [Fraction(n, 50) for n in range(20)]
    truth = luma_of(make(tmp_path / "truth.y4m", BARS, "-pix_fmt yuv420p"))
    assert np.abs(luma_of(output) - truth).mean() < 4
    with open_media(quick(source, "out.y4m")[0]) as container:
        assert container.streams.video[0].average_rate == 50


def test_deinterlacing_can_be_forced_or_refused(tmp_path, clip):
    flagged = make(tmp_path / "in.mpg", BARS, "-vf interlace -flags +ilme+ildct -c:v mpeg2video")
    assert len(frames_of(quick(flagged, "off.mkv", "--deinterlace", "off")[0])) == 10
    assert len(frames_of(quick(clip, "on.mkv", "--deinterlace", "on")[0])) == 20
