"""Discs, broadcasts, tapes and phone files come out whole and in step."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest

import vsr_cli
from tests.support import (
    X264,
    description,
    frames_of,
    luma_of,
    make,
    moving,
    open_media,
    played,
    quick,
    size_of,
    times_of,
    tone,
)
from vsr_cli.pipeline.input import open_input
from vsr_cli.progress import ignore

H264 = f"{X264} -bf 2"
MPEG2 = "-c:v mpeg2video -q:v 2"


def flash(seconds, size="64x48", at=0.4):
    white = f"drawbox=c=white:t=fill:enable='between(t,{at - 0.01},{at + 0.1})'"
    return f"-f lavfi -i color=0x202020:s={size}:r=25:d={seconds},{white}"


def beep(seconds, rate=48000, at=0.4):
    return f"-f lavfi -i aevalsrc='sin(3000*t)*between(t,{at},{at + 0.1})/2':s={rate}:d={seconds}"


def joined(path, recipes):
    path.write_bytes(b"".join(make(path.with_stem("part"), recipe).read_bytes() for recipe in recipes))
    return path


def onsets(times):
    return np.asarray(times)[np.diff(times, prepend=-np.inf) > 0.25]


def flashes_and_beeps(path):
    """AVI's sound has no times, and is counted as a player counts it."""
    seen = [frame.time for frame in frames_of(path) if frame.to_ndarray(format="gray").max() > 180]
    with open_media(path) as container:
        sound = [av.AudioResampler("fltp").resample(frame)[0] for frame in container.decode(audio=0)]
    loud = [f.time + np.flatnonzero(np.abs(f.to_ndarray()).max(axis=0) > 0.1) / f.sample_rate for f in sound]
    return onsets(seen), onsets(np.concatenate(loud))


def assert_in_step(path, count):
    seen, heard = flashes_and_beeps(path)
    assert len(seen) == len(heard) == count, (seen, heard)
    np.testing.assert_allclose(heard, seen, atol=0.06)


@pytest.mark.parametrize("seed", [*range(12), 14, 35, 57])
def test_any_joined_recording_comes_out_whole_and_in_step(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kind, recipes = rng.choice(["ts", "ts", "m2ts", "vob"]), []
    picture = MPEG2 if kind == "vob" else rng.choice([H264, f"{MPEG2} -bf 2"])
    sound = rng.choice(["ac3", "mp2", "aac"][: 3 if kind == "ts" else 2 if kind == "vob" else 1])
    for _ in range(count := rng.integers(2, 5)):
        channels, rate = rng.choice([1, 2, 6][: 2 + (sound != "mp2")]), rng.choice([48000, 48000, 32000])
        inputs = f"{flash(1.2, rng.choice(['64x48', '64x48', '96x48']))} {beep(rng.choice([0.8, 1.2, 1.5]), rate)}"
        colour = f"-colorspace {rng.choice(['bt709', 'smpte170m'])}"
        clock = f"-output_ts_offset {rng.choice([0, 0, 100, 7000])}"
        recipes.append(f"{inputs} {picture} {colour} -c:a {sound} -ac {channels} {clock}")
    source, name = joined(tmp_path / f"in.{kind}", recipes), f"out.{rng.choice(['mkv', 'mp4', 'mov', 'avi', 'webm'])}"
    assert list(open_input(source).read(ignore))[-1].time < 1.6 * count
    output, _ = quick(source, name, "-s", 1, "--segment-frames", rng.choice([17, 250]))
    assert len(frames_of(output)) == len(frames_of(source))
    assert_in_step(output, count)


@pytest.mark.parametrize("seed", range(12))
def test_any_file_gives_a_whole_result_or_names_the_cause(tmp_path, seed):
    rng = np.random.default_rng(seed)
    kinds = {"mkv": "ffv1 libvorbis", "mov": "mjpeg pcm_s16be", "avi": "mpeg4 libmp3lame", "flv": "flv adpcm_swf"}
    kinds |= {"wmv": "wmv2 wmav2", "ogv": "libtheora libvorbis", "mp4": "libx264 aac", "mpg": "mpeg1video mp2"}
    picture, sound = kinds[kind := list(kinds)[seed % len(kinds)]].split()
    source = make(tmp_path / f"in.{kind}", flash(1.2), beep(1.2, 44100), f"-c:v {picture} -c:a {sound}")
    output, is_cut_short = tmp_path / f"out.{rng.choice(['mkv', 'mp4', 'webm', 'avi'])}", seed >= len(kinds)
    if is_cut_short:
        source.write_bytes(source.read_bytes()[: int(source.stat().st_size * rng.uniform(0.1, 0.6))])
    try:
        report = vsr_cli.upscale_file(source, output, method="lanczos", start=rng.choice([0, 0.2]) * (not is_cut_short))
    except vsr_cli.VsrError as error:
        assert is_cut_short and source.name in str(error) and not output.exists()
    else:
        assert len(frames_of(output)) == report["output"]["frames"]
        assert any("damaged" in warning for warning in report["warnings"]) == is_cut_short
        if not is_cut_short:
            assert_in_step(output, 1)


def test_a_picture_held_while_the_sound_runs_on_is_no_jump(tmp_path):
    held = "-vf select='not(between(t,1,12.9))' -fps_mode passthrough"
    source = make(tmp_path / "in.ts", flash(14, at=13.4), beep(14, at=13.4), held, X264, "-bf 0 -c:a mp2")
    assert flashes_and_beeps(quick(source, "out.mkv")[0]) == (pytest.approx([13.4], abs=0.03),) * 2


def test_a_tape_may_change_its_sample_rate(tmp_path):
    parts = (f"{flash(0.6, '720x576')} {beep(0.7, rate)} -pix_fmt yuv420p -ac 2" for rate in (48000, 32000))
    assert_in_step(quick(joined(tmp_path / "in.dv", parts), "out.mkv", "-s", 1, "--deinterlace", "off")[0], 2)


@pytest.mark.parametrize("change", ["bt709:out_range=tv -colorspace bt709", "bt601:out_range=pc -color_range pc"])
def test_colour_stays_when_its_coding_changes(tmp_path, change):
    red = "-f lavfi -i color=0xC83C28:s=64x48:d=0.2,format=rgb24 -pix_fmt yuv420p -c:v h264 -vf scale=out_color_matrix="
    source = joined(tmp_path / "in.ts", [f"{red}bt601 -colorspace smpte170m", red + change])
    assert np.abs(played(quick(source, "out.mkv")[0])[..., :3] - (0xC8, 0x3C, 0x28)).max() < 5


def test_a_new_aspect_ratio_is_named_and_a_start_after_it_takes_it(tmp_path):
    source = joined(tmp_path / "in.ts", [f"{moving(seconds=1)} {MPEG2} -aspect {shape}" for shape in ("4:3", "16:9")])
    assert "aspect ratio to 16:9" in quick(source, "whole.mkv")[1]
    output, warnings = quick(source, "part.mkv", "--start", 1.1)
    assert "DAR 16:9" in description(output) and not warnings


@pytest.mark.parametrize("name", ["out.avi", "out.y4m"])
def test_an_output_with_one_rate_keeps_the_pace(tmp_path, name):
    fields = f"{moving(rate=50, seconds=1)} -vf interlace {MPEG2} -flags +ilme+ildct"
    output, warnings = quick(joined(tmp_path / "in.ts", [f"{moving(seconds=1)} {MPEG2}", fields]), name)
    assert frames_of(output)[-1].time == pytest.approx(1.96, abs=0.05)
    assert "one frame rate" in warnings


def test_another_programme_is_left_out(tmp_path):
    programmes = "-map 0 -map 1 -map 2 -map 3 -program st=0:st=1 -program st=2:st=3"
    source = make(tmp_path / "in.ts", flash(1), beep(1, at=0.1), flash(1, "96x64"), beep(1), programmes, MPEG2)
    output, warnings = quick(source, "out.mkv")
    assert_in_step(output, 1)
    assert warnings.count("another programme") == 2


@pytest.mark.parametrize("kind", ["mp4", "mkv"])
def test_a_still_beside_the_film_is_not_taken_for_it(tmp_path, kind):
    tracks = "-map 0 -map 1 -disposition:0 default -disposition:1 default"
    source = make(tmp_path / f"in.{kind}", moving(), moving("128x96", seconds=0.04), tracks, X264)
    assert size_of(quick(source, "out.mkv")[0]) == (128, 96)


def test_a_track_with_no_decoder_is_named(tmp_path):
    source = make(tmp_path / "in.mov", moving(), tone(), X264, "-c:a alac")
    source.write_bytes(source.read_bytes().replace(b"alac", b"zzzz"))
    assert "audio track 1 (zzzz) is left out" in quick(source, "out.mkv")[1]


def test_tracks_that_begin_late_in_a_disc_are_carried(tmp_path):
    late = "-itsoffset 9", tone(1), "-map 0 -map 1 -map 2"
    source = make(tmp_path / "in.vob", moving(seconds=11), tone(11), *late, MPEG2, "-c:a ac3 -b:a 640k")
    with open_media(source) as container:
        assert sum(stream.channels > 0 for stream in container.streams.audio) == 1
    with open_media(quick(source, "out.mkv", "-s", 1)[0]) as container:
        assert next(container.decode(audio=1)).time == pytest.approx(9, abs=0.06)


@pytest.mark.parametrize("options", [("out.mp4",), ("out.mp4", "--codec", "hevc"), ("out.mkv", "--segment-frames", 4)])
def test_held_frames_keep_their_length_at_both_ends(tmp_path, options):
    held = "-vf tpad=start_duration=1:start_mode=clone:stop_duration=1:stop_mode=clone -c:v libtheora -q:v 3 -g 64"
    source = make(tmp_path / "in.ogv", "-f lavfi -i color=s=64x48:d=0.4,geq=lum=20*N:cb=128:cr=128", held)
    frames = frames_of(quick(source, *options, "--start", 0.4)[0])
    assert frames[0].to_ndarray()[0, 0] < 5
    assert frames[-1].time + frames[-1].duration * frames[-1].time_base == pytest.approx(2, abs=0.01)


def test_a_joined_file_states_its_rate_and_date(tmp_path):
    dated = "-metadata creation_time=2021-06-05T10:00:00Z -metadata com.phone.model=1 -movflags use_metadata_tags"
    source = make(tmp_path / "in.mp4", moving(rate="30000/1001"), X264, dated)
    for name in ("out.mkv", "out.mp4"):
        with open_media(quick(source, name, "--segment-frames", 5)[0]) as container:
            next(container.decode(stream := container.streams.video[0]))
            assert [stream.average_rate, stream.codec_context.framerate] == [Fraction(30000, 1001)] * 2
            assert container.metadata["creation_time"].startswith("2021-06-05")


def test_fps_paces_bare_jpeg_frames(tmp_path):
    source = make(tmp_path / "in.mjpeg", moving(), "-f mjpeg")
    assert times_of(quick(source, "out.mp4", "--fps", 10)[0])[-1] == Fraction(9, 10)


@pytest.mark.parametrize("turn", [0, 90, 180])
def test_a_crop_that_the_container_states_is_applied(tmp_path, turn):
    plain = make(tmp_path / "plain.mov", moving("64x48"), "-vf pad=96:64:20:4:red", X264)
    source = make(tmp_path / "in.mov", f"-display_rotation {turn} -i", plain, "-c copy")
    data = bytearray(source.read_bytes())
    aperture = struct.pack(">I4s8i", 40, b"clap", 64, 1, 48, 1, 4, 1, -4, 1)
    boxes = [
        data.index(name, data.rindex(b"moov")) - 4 for name in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
    ]
    sizes = {box: struct.unpack_from(">I", data, box)[0] for box in (*boxes, boxes[-1] + 16)}
    for box, size in sizes.items():
        struct.pack_into(">I", data, box, size + len(aperture))
    source.write_bytes(data[: box + size] + aperture + data[box + size :])
    shown = luma_of(make(tmp_path / "shown.y4m", "-i", source))
    np.testing.assert_array_equal(luma_of(quick(source, "out.mkv", "-s", 1, "--lossless")[0]), shown)
