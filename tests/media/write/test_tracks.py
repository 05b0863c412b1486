import av
import numpy as np
import pytest
from PIL import Image

from tests.support import X264, description, frames_of, make, moving, open_media, quick, tone
from vsr_cli.media.ffmpeg import FfmpegError
from vsr_cli.media.write import video_sink

Disposition = av.stream.Disposition


@pytest.fixture
def film(tmp_path):
    (tmp_path / "s.srt").write_text(
        "1\n00:00:00,100 --> 00:00:00,300\nearly\n\n2\n00:00:00,800 --> 00:00:01,400\nacross\n\n"
        "3\n00:00:01,600 --> 00:00:01,800\ninside\n\n4\n00:00:02,500 --> 00:00:02,900\nlate\n"
    )
    chapters = "".join(f"[CHAPTER]\nTIMEBASE=1/10\nSTART={t}\nEND={t + 15}\ntitle=At {t}\n" for t in (0, 15))
    (tmp_path / "m.txt").write_text(f";FFMETADATA1\ntitle=Día -y\n{chapters}", encoding="utf-8")
    (tmp_path / "f.ttf").write_bytes(b"glyphs")
    Image.new("RGB", (20, 20), "red").save(tmp_path / "cover.png")
    return make(
        tmp_path / "in.mkv",
        *(moving(seconds=3), tone(3), tone(3), "-i", tmp_path / "s.srt", "-i", tmp_path / "m.txt"),
        *("-attach", tmp_path / "f.ttf", "-metadata:s:t:0 mimetype=font/ttf"),
        *("-attach", tmp_path / "cover.png", "-metadata:s:t:1 mimetype=image/png -metadata:s:t:1 filename=cover.png"),
        "-map 0 -map 1 -map 2 -map 3 -map_metadata 4 -map_chapters 4 -c:a:0 pcm_s16le -c:a:1 ac3",
        "-metadata:s:a:0 language=deu -metadata:s:a:1 language=kor -metadata:s:v:0 language=ita -metadata:s:v:0 BPS=1",
        "-disposition:a:0 0 -disposition:a:1 default -disposition:s:0 forced",
        X264,
    )


def packets(path, **stream):
    with open_media(path) as container:
        found = (packet for packet in container.demux(**stream) if packet.size)
        return [(float(p.pts * p.time_base), float(p.duration * p.time_base), bytes(p)) for p in found]


def test_matroska_keeps_everything(film):
    output, warnings = quick(film, "out.mkv")
    assert not warnings
    with open_media(output) as container:
        streams = container.streams
        assert [(s.language, bool(s.disposition & Disposition.default)) for s in streams.audio] == [
            ("deu", False),
            ("kor", True),
        ]
        assert streams.subtitles[0].disposition & Disposition.forced
        assert [stream.data for stream in streams.attachments] == [b"glyphs"]
        assert [bool(s.disposition & Disposition.attached_pic) for s in streams.video] == [False, True]
        assert (streams.video[0].language, streams.video[0].metadata.get("BPS")) == ("ita", None)
        assert [chapter["metadata"]["title"] for chapter in container.chapters()] == ["At 0", "At 15"]
        assert container.metadata["title"] == "Día -y"
    for stream in ({"audio": 0}, {"audio": 1}, {"subtitles": 0}):
        assert packets(output, **stream) == packets(film, **stream)


@pytest.mark.parametrize(
    ("name", "audio", "subtitles", "left_out"),
    [
        ("out.mp4", ["aac", "ac3"], 1, ["attachment"]),
        ("out.mov", ["pcm_s16le", "ac3"], 1, ["attachment", "cover art"]),
        ("out.webm", ["opus", "opus"], 1, ["attachment", "cover art"]),
        ("out.avi", ["pcm_s16le", "ac3"], 0, ["subtitle", "attachment", "cover art", "chapters"]),
        ("out.gif", [], 0, ["audio", "audio", "subtitle", "attachment", "cover art", "chapters"]),
    ],
)
def test_other_containers_convert_or_name_each_track(film, name, audio, subtitles, left_out):
    output, warnings = quick(film, name)
    with open_media(output) as container:
        assert [stream.codec_context.codec.canonical_name for stream in container.streams.audio] == audio
        assert len(container.streams.subtitles) == subtitles
    lines = [line for line in warnings.splitlines() if "left out" in line]
    assert len(lines) == len(left_out)
    assert all(word in line for word, line in zip(left_out, lines, strict=True))
    assert len(frames_of(output)) == 75


@pytest.mark.parametrize("name", ["out.mkv", "out.mp4"])
def test_a_time_range_cuts_subtitles_and_chapters(film, name):
    output, _ = quick(film, name, "--start", "1", "--end", "2")
    cues = [cue for cue in packets(output, subtitles=0) if len(cue[2]) > 2]
    assert [text[-6:] for _, _, text in cues] == [b"across", b"inside"]
    np.testing.assert_allclose([cue[:2] for cue in cues], [(0, 0.4), (0.6, 0.2)], atol=0.01)
    with open_media(output) as container:
        assert [float(c["start"] * c["time_base"]) for c in container.chapters()] == pytest.approx([0, 0.5], abs=0.01)


def test_an_mp4_cover_moves_into_matroska_and_back(clip):
    Image.new("RGB", (200, 200), "red").save(cover := clip.with_name("cover.jpg"))
    source = make(clip.with_name("a.mp4"), "-i", cover, "-i", clip, "-map 0 -map 1 -c copy -disposition:0 attached_pic")
    back, warnings = quick(quick(source, "b.mkv")[0], "c.mp4")
    with open_media(back) as container:
        assert [(s.width, bool(s.disposition & Disposition.attached_pic)) for s in container.streams.video] == [
            (256, False),
            (200, True),
        ]
    assert not warnings


def test_a_phones_tags_and_an_editors_timecode_survive(tmp_path):
    tags = "-metadata com.apple.quicktime.model=X1 -metadata creation_time=2020-02-03T04:05:06Z -timecode 01:00:00:00"
    output, warnings = quick(make(tmp_path / "in.mov", moving(), X264, tags, "-movflags use_metadata_tags"), "out.mov")
    said = description(output)
    assert all(text in said for text in ("com.apple.quicktime.model: X1", "2020-02-03T04:05:06", "01:00:00:00"))
    assert not warnings


def test_tags_in_a_legacy_code_page_do_not_stop_the_job(tmp_path):
    source = make(tmp_path / "in.avi", moving(), "-metadata title=caf#")
    source.write_bytes(source.read_bytes().replace(b"caf#", b"caf\xe9"))
    assert b"caf\xe9" in quick(source, "out.avi")[0].read_bytes()


def test_a_track_that_breaks_late_costs_only_itself(film, monkeypatch):
    real_mux = video_sink.mux

    def mux(picture, contents, *rest):
        if any(track.codec == "ac3" for track in contents.tracks):
            raise FfmpegError("bad packet")
        real_mux(picture, contents, *rest)

    monkeypatch.setattr(video_sink, "mux", mux)
    output, warnings = quick(film, "out.mkv")
    assert "audio track 2 (ac3, kor) is left out" in warnings
    with open_media(output) as container:
        assert [stream.language for stream in container.streams.audio] == ["deu"]
