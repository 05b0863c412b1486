import cv2
import numpy as np
import pytest
from PIL import Image, ImageCms

from tests.support import X264, description, footage, frames_of, make, moving, played, psnr, quick, read_images, run
from vsr_cli.media.av_frames import find_layout
from vsr_cli.picture.colour import convert, to_float, to_samples
from vsr_cli.picture.format import Colour, Format

ORANGE = "-f lavfi -i color=0xD06020:s={}:d=0.08,format=rgb24"
RAW = "-c:v rawvideo -pix_fmt"


@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("name", ["gray16le", "gbrp", "gbrap16le", "yuv420p", "yuv422p10le", "yuva444p16le"])
def test_float_planes_lose_nothing(name, full_range, rng):
    described = Format(9, 7, find_layout(name), Colour(full_range=full_range))
    samples = [rng.integers(0, described.layout.peak + 1, (r.count, c.count)) for r, c in described.grids]
    again = to_samples(convert(to_float(samples, described), described, described), described)
    assert all(np.array_equal(a, b) for a, b in zip(again, samples, strict=True))


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.avi", "out.webm"])
@pytest.mark.parametrize(
    ("source_name", "encoding"),
    [
        *[("in.nut", f"{RAW} {name}") for name in ("yuv410p", "yuv411p", "uyvy422", "nv12", "yuv444p16be")],
        *[("in.nut", f"{RAW} {name}") for name in ("gray", "gray16le", "rgb565le", "bgr0", "rgb48be")],
        ("in.avi", f"{RAW} pal8"),
        ("in.avi", "-c:v mjpeg -q:v 2"),
        ("in.mp4", f"-vf scale=out_color_matrix=bt709:out_range=pc {X264}"),
        ("in.mp4", f"-vf scale=out_color_matrix=bt2020 {X264}"),
    ],
)
def test_colours_do_not_shift(tmp_path, source_name, encoding, name):
    source = make(tmp_path / source_name, ORANGE.format("64x48"), encoding)
    difference = played(quick(source, name)[0], (1, 1)) - played(source, (1, 1))
    assert np.abs(difference).max() <= 3


@pytest.mark.parametrize("matrix", ["bt709", "bt470bg", "bt2020"])
def test_frames_are_converted_by_the_tagged_matrix(tmp_path, matrix):
    source = make(tmp_path / "in.mp4", ORANGE.format("64x48"), f"-vf scale=out_color_matrix={matrix} {X264}")
    np.testing.assert_allclose(read_images(quick(source, "out/")[0])[0, 9, 9], (0x20, 0x60, 0xD0), atol=2)


@pytest.mark.parametrize(("size", "matrix"), [("720x480", 6), ("1280x64", 2)])
def test_untagged_sd_gets_its_matrix_and_untagged_hd_is_left_alone(tmp_path, size, matrix):
    source = make(tmp_path / "in.avi", ORANGE.format(size), "-c:v mpeg4")
    assert [frames_of(quick(source, name)[0])[0].colorspace for name in ("out.mp4", "out.avi")] == [matrix] * 2


@pytest.mark.parametrize(("name", "options"), [("out.mp4", []), ("out.mkv", ["--lossless"]), ("out.webm", [])])
def test_hdr_keeps_its_depth_tags_and_metadata(tmp_path, name, options):
    display = "mastering-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    tags = "setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084"
    encoding = f"-vf format=yuv420p10le,{tags} -c:v libx264 -x264-params {display}:cll=900,300:chromaloc=2"
    said = description(quick(make(tmp_path / "in.mp4", moving(seconds=0.12), encoding), name, *options)[0])
    for fact in ("fmt:yuv420p10le", "bt2020nc/bt2020/smpte2084", "MaxCLL=900, MaxFALL=300", "r(0.6800,0.3200)"):
        assert fact in said
    assert "min_luminance=0.00" in said
    assert "max_luminance=1000.0" in said


@pytest.mark.parametrize(("siting", "across", "down"), [("left", 0, 0.5), ("center", 0.5, 0.5), ("topleft", 0, 0)])
def test_chroma_stays_where_it_was_sited(tmp_path, siting, across, down):
    ramps = "-f lavfi -i color=s=32x32:d=0.04,format=yuv420p,geq=lum=128:cb=8+16*X:cr=8+16*Y"
    source = make(tmp_path / "in.mkv", ramps, f"-c:v libx264 -qp 0 -chroma_sample_location {siting}")
    output, _ = quick(source, "out.mp4", "-s", 4, "--lossless")
    assert f"cl:{siting} " in description(output)
    u, v = frames_of(output)[0].to_ndarray()[128:].reshape(2, 64, 64)
    for line, offset in ((u[32], across), (v[:, 32], down)):
        luma_position = (2 * np.arange(64) + offset + 0.5) / 4 - 0.5
        assert (line - (8 + 8 * (luma_position - offset)))[16:48].mean() == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("name", ["out.mkv", "out.mov", "out.webm", "out.gif", "out.avi"])
def test_transparency_is_kept_in_video(tmp_path, name):
    half = "-vf format=rgba,geq=r=200:g=90:b=30:a='255*gte(X,32)' -c:v qtrle"
    output, warnings = quick(make(tmp_path / "in.mov", moving(seconds=0.12), half), name)
    shown = played(output, options="-c:v libvpx-vp9" * name.endswith("webm"))[0, 6]
    np.testing.assert_allclose([shown[2, 3], *shown[13]], [0, 200, 90, 30, 255], atol=4)
    assert not warnings
    assert read_images(quick(output, "again/")[0])[0, 9, 9, 3] < 4


def test_hidden_colour_leaves_no_fringe_and_lost_transparency_is_named(tmp_path):
    pixels = np.zeros((16, 16, 4), np.uint8)
    pixels[:, 8:] = 255
    Image.fromarray(pixels).save(source := tmp_path / "in.png")
    result = np.asarray(Image.open(quick(source, "out.png")[0]))
    assert result[result[..., 3] > 8][:, :3].min() > 250
    assert "transparency" in quick(source, "out.jpg")[1]


@pytest.mark.parametrize("suffix", [".png", ".tif", ".ppm"])
def test_sixteen_bit_colour_stills_are_exact(tmp_path, suffix, rng):
    pixels = rng.integers(0, 65536, (9, 11, 3), np.uint16)
    cv2.imwrite(str(source := tmp_path / f"in{suffix}"), pixels)
    np.testing.assert_array_equal(cv2.imread(str(quick(source, "out.png", "-s", 1)[0]), cv2.IMREAD_UNCHANGED), pixels)


def test_a_colour_profile_is_kept(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.new("RGB", (8, 8)).save(source := tmp_path / "in.jpg", icc_profile=profile)
    assert Image.open(quick(source, "out.png")[0]).info["icc_profile"] == profile


def test_a_narrow_band_of_sixteen_bits_gains_as_much_as_ordinary_footage(tmp_path):
    clip = footage()
    first, *rest = (Image.fromarray((30000 + 2 * frame).astype(np.uint16)) for frame in clip.low)
    first.save(tmp_path / "thermal.tif", save_all=True, append_images=rest)
    run("upscale", tmp_path / "thermal.tif", "-o", f"{tmp_path}/out/", "--blur", "bicubic")
    result = (read_images(tmp_path / "out") - 30000.0) / 2
    assert (psnr(result, clip.truth) - psnr(clip.lanczos, clip.truth)).min() > 3
    assert result.mean() == pytest.approx(clip.low.mean(), abs=0.05)


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("a.avif", "gbrp10le"),
        ("a.avif", "gbrp12le"),
        ("a.jp2", "rgb48le"),
        ("a.jp2", "gbrp12le"),
        ("a.ppm", 1023),
        ("a.ppm", 15),
    ],
)
def test_a_colour_still_of_any_depth_keeps_its_levels(tmp_path, name, stored):
    levels = np.broadcast_to(np.linspace(0, 1, 1024)[:, None], (16, 1024, 3))
    if isinstance(stored, int):
        levels = np.rint(levels * stored) / stored
        samples = np.rint(levels * stored).astype(">u2" if stored > 255 else "u1")
        (tmp_path / name).write_bytes(b"P6 1024 16 %d\n" % stored + samples.tobytes())
    else:
        cv2.imwrite(str(tmp_path / "ramp.png"), np.rint(levels * 65535).astype(np.uint16))
        make(
            tmp_path / name, "-i", tmp_path / "ramp.png", f"-pix_fmt {stored}", "-crf 0 -cpu-used 8" * ("avif" in name)
        )
    result = cv2.imread(str(quick(tmp_path / name, "out.png", "-s", 1)[0]), cv2.IMREAD_UNCHANGED)
    np.testing.assert_allclose(result / np.iinfo(result.dtype).max, levels, atol=0.0012)


def test_deep_jpeg_2000_in_ycc_keeps_its_colour(tmp_path):
    full_range = "-vf scale=out_range=pc,format=yuv444p10le,setrange=tv"  # mislabelled, or ffmpeg would narrow it
    source = make(tmp_path / "a.jp2", ORANGE.format("32x32"), "-frames:v 1", full_range)
    np.testing.assert_allclose(played(quick(source, "out.png")[0])[0, 0, 0, :3], (0xD0, 0x60, 0x20), atol=4)
