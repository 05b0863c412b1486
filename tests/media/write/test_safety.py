import os
import shutil
import signal
import subprocess
import time
from functools import partial

import av
import numpy as np
import pytest
from PIL import Image

from tests.support import VSR, X264, frames_of, make, moving, quick, read_images, run, size_of, tone
from vsr_cli.errors import is_disk_full
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.read.playlists import list_playlist_members
from vsr_cli.media.write.encode import VideoEncoder
from vsr_cli.training.scenes import save_frames

ODD_NAMES = ["a b'\"é映.MP4", "pipe:1.mp4", "%03d*[x].mp4", "$(x);`y`.mp4", "-i.mp4", os.fsdecode(b"\xe9t\xe9.mp4")]


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_name_is_only_a_name(tmp_path, monkeypatch, name):
    (folder := tmp_path / f"in {name}").mkdir()
    shutil.move(make(tmp_path / "plain.mp4", moving(), tone(), X264), folder / name)
    monkeypatch.chdir(folder)
    run("upscale", "-qm", "lanczos", f"--report={name}.json", "--", name)
    stem, suffix = name.rsplit(".", 1)
    assert {path.name for path in folder.iterdir()} == {name, f"{name}.json", f"{stem}_x2.{suffix}"}
    assert size_of(folder / f"{stem}_x2.{suffix}") == (128, 96)


def test_a_folder_is_read_in_natural_order_whatever_its_frames_are(tmp_path):
    (folder := tmp_path / "100%d").mkdir()
    Image.new("L", (8, 8), 10).save(folder / "shot1.png")
    Image.new("RGB", (8, 8), (20, 20, 20)).save(folder / "Shot2.PNG")
    Image.new("RGB", (8, 8), (30, 30, 30)).convert("P", palette=Image.Palette.ADAPTIVE).save(folder / "shot10.bmp")
    for litter in ("._shot1.png", "Thumbs.db", "notes.txt"):
        (folder / litter).write_bytes(b"\0")
    run("upscale", f"{folder}/", "-m", "lanczos")
    assert read_images(tmp_path / "100%d_x2")[:, 0, 0].tolist() == [[10] * 3, [20] * 3, [30] * 3]


def test_the_frame_of_another_size_is_named(tmp_path):
    folder = save_frames(np.zeros((3, 8, 8)), tmp_path / "frames")
    Image.new("L", (9, 8)).save(folder / "0.png")
    assert "0.png is 9x8, but the other frames are 8x8" in run("upscale", folder, status=1).stderr


@pytest.mark.parametrize(
    "name", ["missing.mp4", "empty.mp4", "page.mp4", "notes.txt", "sound.mp4", "half.mp4", "half.png", "folder"]
)
def test_input_without_a_picture_is_refused_by_name(clip, name, rng):
    source = clip.with_name(name)
    Image.fromarray(rng.integers(0, 256, (40, 40), np.uint8)).save(still := clip.with_name("whole.png"))
    contents = {"empty.mp4": b"", "page.mp4": b"<html>", "notes.txt": b"words\n" * 900}
    contents |= {"half.mp4": clip.read_bytes()[:1500], "half.png": still.read_bytes()[:800]}
    if name in contents:
        source.write_bytes(contents[name])
    elif name == "sound.mp4":
        make(source, tone())
    elif name == "folder":
        source.mkdir()
    before = set(clip.parent.iterdir())
    message = run("upscale", source, status=1).stderr
    assert name in message
    assert message.count("\n") == 1
    assert set(clip.parent.iterdir()) == before


@pytest.mark.parametrize(
    ("name", "flags"), [("in.mkv", ""), ("in.mp4", "-movflags faststart"), ("in.avi", ""), ("in.flv", "")]
)
def test_a_file_cut_short_yields_what_is_there(tmp_path, name, flags):
    source = make(tmp_path / name, moving(seconds=4), tone(4), X264, "-c:a libmp3lame -ar 44100", flags)
    assert "damaged" not in quick(source, "whole.mkv")[1]
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    output, warnings = quick(source, "out.mkv")
    assert 50 < len(frames_of(output)) < 75
    assert "is lost" in warnings


def test_damage_in_the_middle_is_reported_and_passed(tmp_path):
    source = make(tmp_path / "in.mp4", moving(seconds=4), X264, "-g 10")
    data = bytearray(source.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 1500] = bytes(1500)
    source.write_bytes(data)
    output, warnings = quick(source, "out.mp4")
    assert "frame(s) are lost" in warnings
    assert frames_of(output)[-1].time == pytest.approx(3.96)


def test_nothing_is_overwritten_unasked_and_the_input_never(clip):
    original, (taken, link) = clip.read_bytes(), (clip.with_name("taken.mp4"), clip.with_name("link.mp4"))
    taken.write_bytes(b"mine")
    link.symlink_to(clip)
    assert "--overwrite" in run("upscale", clip, "-o", taken, status=1).stderr
    assert "input" in run("upscale", clip, "-yo", link, status=2).stderr
    assert "input" in run("upscale", clip, "-yo", taken, "--reference", taken, status=2).stderr
    assert (clip.read_bytes(), taken.read_bytes()) == (original, b"mine")
    assert size_of(quick(clip, "taken.mp4", "-y")[0]) == (128, 96)


def test_overwriting_a_folder_deletes_only_an_earlier_runs_frames(clip):
    folder, _ = quick(clip, "out/")
    Image.new("L", (8, 8)).save(folder / "000099.png")
    (folder / "notes.txt").write_text("mine")
    assert "--overwrite" in run("upscale", clip, "-o", folder, status=1).stderr
    assert "other .png files" in quick(clip, "out/", "-y", "--end", 0.08)[1]
    assert sorted(path.name for path in folder.iterdir()) == ["000001.png", "000002.png", "000099.png", "notes.txt"]


def test_an_unwritable_place_is_named(clip):
    for output in (clip.parent / "missing" / "out.mp4", clip / "out.mp4"):
        assert f"{output} cannot be written" in run("upscale", clip, "-o", output, status=1).stderr


@pytest.mark.parametrize("name", ["out.mkv", "out.y4m", "out/"])
def test_running_out_of_room_is_a_clear_error_and_leaves_nothing(clip, name):
    resource = pytest.importorskip("resource")
    command = [*VSR, "upscale", clip, "-qm", "lanczos", "-s", "8", "--lossless", "-o", f"{clip.parent}/{name}"]
    done = subprocess.run(
        command,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "cannot be written" in done.stderr
    assert list(clip.parent.iterdir()) == [clip]


def test_an_output_that_lost_frames_is_not_kept(clip, monkeypatch):
    write = VideoEncoder.write
    monkeypatch.setattr(VideoEncoder, "write", lambda self, picture: picture.time < 0.3 and write(self, picture))
    assert "8 of 10 frames" in run("upscale", clip, "-m", "lanczos", status=1).stderr
    assert list(clip.parent.iterdir()) == [clip]


@pytest.mark.parametrize("how", [name for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)])
def test_an_interrupted_job_leaves_nothing(tmp_path, how):
    source = make(tmp_path / "in.mp4", moving(seconds=60), X264)
    number, command = getattr(signal, how), [*VSR, "upscale", source, "-qm", "lanczos", "-s", "8"]
    heed = partial(signal.signal, number, signal.SIG_DFL)  # the tests themselves may run under nohup
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=heed) as process:
        while process.poll() is None and not list(tmp_path.glob("*.vsr-work/run-*/picture")):
            time.sleep(0.02)
        process.send_signal(number)
        assert (process.communicate()[1], process.returncode) == (b"interrupted\n", 130)
    assert list(tmp_path.iterdir()) == [source]


def test_a_size_past_the_limit_is_refused(tmp_path):
    Image.new("L", (2100, 4)).save(source := tmp_path / "in.png")
    assert "16,384" in run("upscale", source, "-s", 8, status=2).stderr
    assert "16,384" in run("upscale", source, "--width", 16385, status=2).stderr


def test_a_frame_of_an_input_folder_is_never_overwritten(tmp_path):
    folder = save_frames(np.full((2, 8, 8, 3), 90, np.float32), tmp_path / "frames")
    before = (first := folder / "000001.png").read_bytes()
    assert "is an input" in run("upscale", folder, "--end", 0.04, "-o", first, "-y", status=2).stderr
    assert first.read_bytes() == before


def test_only_a_full_disk_is_called_one():
    assert is_disk_full(FfmpegError("Error writing trailer: No space left on device"))
    assert not is_disk_full(FfmpegError("Unsupported colorspace in /workspace/a.mkv"))


@pytest.mark.skipif("h264_nvenc" not in av.codecs_available or shutil.which("nvidia-smi"), reason="needs no GPU")
def test_an_encoder_without_its_hardware_is_named(clip):
    assert "h264_nvenc cannot encode" in run("upscale", clip, "--codec", "h264_nvenc", status=2).stderr


def test_a_reader_that_leaves_early_is_named(clip):
    command = [*VSR, "upscale", clip, "-qo", "-", "-m", "nearest", "-s", "8"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read().decode().splitlines() == [
            "error: standard output was closed before the end: check the program that reads it"
        ]


def test_a_playlist_is_followed_only_under_its_own_name_and_to_local_files(clip):
    for name in ("list.mp4", "list.ffconcat"):
        clip.with_name(name).write_text("ffconcat version 1.0\nfile in.mp4\nfile 'in.mp4'\n")
    assert "is a playlist" in run("upscale", clip.with_name("list.mp4"), status=1).stderr
    assert len(frames_of(quick(clip.with_name("list.ffconcat"), "out.mkv")[0])) == 20
    assert "is an input" in run("upscale", clip.with_name("list.ffconcat"), "-yo", clip, status=2).stderr
    shutil.copy(clip, report := clip.with_name("part.json"))
    (truth := clip.with_name("truth.ffconcat")).write_text("ffconcat version 1.0\nfile part.json\n")
    for command in (["compare"], ["stack", "-o", clip.with_name("still.png")], ["upscale"]):
        arguments = *command, clip, "-ys", 1, "--reference", truth, "--report", report
        assert "is an input" in run(*arguments, status=2).stderr
    clip.with_name("outer.m3u8").write_text("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\ninner.m3u8\n")
    clip.with_name("inner.m3u8").write_text("#EXTM3U\n#EXTINF:1,\nunknown://example.invalid/a.ts\n")
    assert "only local files" in run("upscale", clip.with_name("outer.m3u8"), status=1).stderr


@pytest.mark.parametrize("name", ["list.m3u8", "list.mpd"])
def test_the_parts_of_a_downloaded_stream_are_inputs(tmp_path, name):
    source = make(tmp_path / name, moving(), X264)
    assert {path.name for path in list_playlist_members(source, name)} == {path.name for path in tmp_path.iterdir()} - {
        name
    }


@pytest.mark.skipif(os.name != "posix", reason="closes descriptors")
@pytest.mark.parametrize(("closed", "words", "status"), [(2, "IN", 0), (1, "IN", 0), (1, "IN -o -", 1), (0, "-", 1)])
def test_a_closed_standard_stream_gives_no_traceback(clip, closed, words, status):
    command = [*VSR, "upscale", "-m", "lanczos", *(clip if word == "IN" else word for word in words.split())]
    done = subprocess.run(command, preexec_fn=lambda: os.close(closed), capture_output=True, text=True, check=False)
    assert (done.returncode, clip.with_name("in_x2.mp4").exists()) == (status, not status), done.stderr
    assert "is closed" in done.stderr or not status
