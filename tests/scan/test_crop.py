"""Cropping keeps the shape, the colour's place and the subtitles'."""

import struct

import cv2
import numpy as np
import pytest

from tests.support import X264, description, ffmpeg, frames_of, make, moving, quick, run, size_of


def test_only_bars_that_last_the_whole_video_go(tmp_path):
    bars = "pad=96:80:8:16,drawbox=x=40:y=70:w=20:h=4:c=white:t=fill:enable='eq(n,7)',fade=in:0:3,setsar=4/3"
    source = make(tmp_path / "in.mp4", moving("80x48"), f"-vf {bars}", X264)
    output, _ = quick(source, "out.mkv", "--crop", "auto")
    assert size_of(output) == (160, 116)
    assert "SAR 4:3" in description(output)
    assert "reaches outside" in run("upscale", source, "--crop", "90,0,10,10", status=2).stderr


@pytest.mark.parametrize("corner", [(4, 2), (5, 3)])
def test_a_crop_at_any_corner_is_that_part_of_the_whole(clip, corner):
    (left, top), options = corner, ("-s", 1, "--lossless", "--pix-fmt", "yuv444p")
    whole = frames_of(quick(clip, "whole.mkv", *options)[0])[0].to_ndarray()
    part = frames_of(quick(clip, "part.mkv", "--crop", f"{left},{top},40,30", *options)[0])[0].to_ndarray()
    np.testing.assert_allclose(part[:, 8:-8, 8:-8], whole[:, top + 8 : top + 22, left + 8 : left + 32], atol=1)


def blu_ray_subtitle(path, left, top):
    """A white bar of 48x8 on a canvas of 192x128."""
    place, size, rows = struct.pack(">2H", left, top), struct.pack(">2H", 48, 8), (b"\1" * 48 + b"\0\0") * 8
    canvas = struct.pack(">2HB", 192, 128, 0x10)
    shown = {0x16: canvas + bytes([0, 0, 0x80, 0, 0, 1, 0, 0, 0, 0]) + place, 0x17: b"\1\0" + place + size}
    shown |= {
        0x14: bytes([0, 0, 1, 235, 128, 128, 255]),
        0x15: b"\0\0\0\xc0" + (len(rows) + 4).to_bytes(3) + size + rows,
    }
    segments = [(9000, *each) for each in (shown | {0x80: b""}).items()]
    segments += [(27000, 0x16, canvas + bytes([0, 1, 0, 0, 0, 0])), (27000, 0x80, b"")]
    path.write_bytes(b"".join(b"PG" + struct.pack(">2IBH", t, 0, kind, len(body)) + body for t, kind, body in segments))
    return path


@pytest.mark.parametrize("kind", ["vob -c:s dvdsub", "mkv -c:s copy"])
@pytest.mark.parametrize(
    ("crop", "corner"), [("0,0,192,128", (60, 100)), ("20,16,160,100", (40, 84)), ("0,0,192,96", (60, 88))]
)
def test_bitmap_subtitles_stay_on_the_same_part_of_the_picture(tmp_path, kind, crop, corner):
    (suffix, codec), size = kind.split(" ", 1), [int(side) for side in crop.split(",")[2:]]
    subtitle = blu_ray_subtitle(tmp_path / "s.sup", 60, 100)
    source = make(tmp_path / f"in.{suffix}", moving("192x128"), "-copyts -i", subtitle, "-c:v mpeg2video", codec)
    drawing = "-filter_complex [0:s]format=rgba,alphaextract,scale={}:{} -fps_mode passthrough".format(*size)
    drawn = ffmpeg("-i", quick(source, "out.mkv", "--crop", crop)[0], drawing, "-f rawvideo -pix_fmt gray -").stdout
    opaque = np.frombuffer(drawn, np.uint8).reshape(-1, *size[::-1]).max(axis=0) > 128
    assert cv2.boundingRect(opaque.astype(np.uint8)) == (*corner, 48, 8)
