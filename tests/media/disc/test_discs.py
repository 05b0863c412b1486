import json
import shutil
import struct
import zipfile
from fractions import Fraction

import av
import numpy as np
import pytest

import vsr_cli
from tests.media.disc.author import DISCS, FIRST_LEVEL, LEVEL_STEP
from tests.support import ffmpeg, frames_of, luma_of, open_media, run, times_of
from vsr_cli.media.disc.titles import open_title
from vsr_cli.media.splice import SECTOR, Piece, Splice, shift_timestamps

PLAIN = "-m", "lanczos", "-s", 1, "--deinterlace", "off"
SECOND_TITLE = list(range(10, 55))


def unpack(name, folder):
    with zipfile.ZipFile(DISCS / f"{name}.zip") as archive:
        archive.extractall(folder)
    return folder / "disc"


@pytest.fixture
def disc(tmp_path):
    return unpack("episodes", tmp_path)


def enlarge(source, *options, status=0):
    output = source.parent / "out.mkv"
    return output, run("upscale", source, "-yo", output, *PLAIN, *options, status=status).stderr


def read_numbers(path):
    return np.rint((luma_of(path).mean(axis=(1, 2)) - FIRST_LEVEL) / LEVEL_STEP).astype(int).tolist()


def read_chapters(path):
    with open_media(path) as container:
        return [float(chapter["start"] * chapter["time_base"]) for chapter in container.chapters()]


def find_clicks(path):
    """Return when each click begins, in seconds after the first picture."""
    with open_media(path) as container:
        frames = [(frame.time, np.abs(frame.to_ndarray()[0])) for frame in container.decode(audio=0)]
    peak = max(samples.max() for _, samples in frames)
    loud = np.concatenate([time + np.flatnonzero(samples > peak / 2) / 48000 for time, samples in frames])
    return (loud[np.diff(loud, prepend=-1) > 0.1] - float(times_of(path)[0])).tolist()


def edit_cells(disc, edit):
    """Change the table of the second title's cells, which is given as a list of each one's bytes."""
    path = disc / "VIDEO_TS/VTS_01_0.IFO"
    data = bytearray(path.read_bytes())
    table = SECTOR * struct.unpack_from(">I", data, 0xCC)[0]
    chain = table + struct.unpack_from(">I", data, table + 20)[0]
    start = chain + struct.unpack_from(">H", data, chain + 0xE8)[0]
    data[start : start + 72] = b"".join(edit([data[start + 24 * n :][:24] for n in range(3)]))
    path.write_bytes(data)


@pytest.mark.parametrize("given", ["disc", "disc/VIDEO_TS", "disc/VIDEO_TS/VIDEO_TS.IFO", "disc.iso", "udf.iso"])
def test_the_longest_title_comes_out_whole_and_in_step(disc, given):
    image = bytearray(disc.with_suffix(".iso").read_bytes())
    image[16 * SECTOR : 18 * SECTOR] = bytes(2 * SECTOR)  # its ISO 9660 descriptors
    disc.with_name("udf.iso").write_bytes(image)
    said = run("upscale", disc.parent / given, *PLAIN).stderr
    (output,) = disc.parent.glob("*_x1.mkv")
    assert "title 2 of 3" in said and "warning" not in said
    assert read_numbers(output) == SECOND_TITLE
    assert set(np.diff(times_of(output))) == {Fraction(1, 25)}
    assert read_chapters(output) == pytest.approx([0, 0.6, 1.2], abs=0.02)
    assert find_clicks(output) == pytest.approx([0.08, 0.68, 1.28], abs=0.015)
    with open_media(output) as container:
        assert [stream.language for stream in list(container.streams)[1:]] == ["dut", "jpn"]


def test_cells_play_in_the_order_of_the_index(disc):
    edit_cells(disc, lambda cells: [cells[2], cells[0], cells[1]])
    output, _ = enlarge(disc, "--segment-frames", 7, "-j", 2)
    assert read_numbers(output) == [*range(40, 55), *range(10, 40)]
    assert find_clicks(output) == pytest.approx([0.08, 0.68, 1.28], abs=0.015)


def test_only_the_first_angle_plays(disc):
    edit_cells(disc, lambda cells: [b"\x50" + cells[0][1:], b"\xd0" + cells[1][1:], cells[2]])
    assert read_numbers(enlarge(disc, "--title", 2)[0]) == [*range(10, 25), *range(40, 55)]


def test_another_angles_blocks_within_a_cell_are_passed_over(disc):
    """The first cell is made to reach over the second to the end of the third."""
    cells = open_title(disc, "disc", 2).index.cells
    vob = disc / "VIDEO_TS/VTS_01_1.VOB"
    data = bytearray(vob.read_bytes())
    first, _, last = cells
    block = (first.last_sector - first.first_sector, last.first_sector - first.first_sector)
    struct.pack_into(">II", data, SECTOR * first.first_sector + 0x429, *block)
    struct.pack_into(">II", data, SECTOR * last.first_sector + 0x429, last.last_sector - last.first_sector, 0xFFFFFFFF)
    vob.write_bytes(data)
    edit_cells(
        disc, lambda cells: [b"\x54" + cells[0][1:16] + cells[2][16:], b"\x90" + cells[1][1:], b"\xd0" + cells[2][1:]]
    )
    pieces = open_title(disc, "disc", 2).playback.splice.pieces
    assert [(piece.start // SECTOR, (piece.start + piece.length) // SECTOR - 1) for piece in pieces] == [
        (cell.first_sector, cell.last_sector) for cell in (first, last)
    ]


def test_cells_that_state_no_times_are_joined_by_the_mended_clock(disc):
    edit_cells(disc, lambda cells: [cell[:16] + b"\xff" * 4 + cell[20:] for cell in cells])
    output, _ = enlarge(disc)
    assert read_numbers(output) == SECOND_TITLE
    assert find_clicks(output) == pytest.approx([0.08, 0.68, 1.28], abs=0.05)


def test_a_start_moves_the_chapters_and_the_sound(disc):
    output, _ = enlarge(disc, "--start", 0.4)
    assert read_numbers(output) == SECOND_TITLE[10:]
    assert read_chapters(output) == pytest.approx([0, 0.2, 0.8], abs=0.03)
    assert find_clicks(output) == pytest.approx([0.28, 0.88], abs=0.015)


@pytest.mark.parametrize("options", [(), ("--crop", "16,16,320,256")])
def test_subtitles_keep_their_colour(disc, options):
    output, _ = enlarge(disc, *options)
    raw = ffmpeg("-i", output, "-filter_complex [0:s]format=rgba -fps_mode passthrough -f rawvideo -").stdout
    pixels = np.frombuffer(raw, np.uint8).reshape(-1, 4)
    np.testing.assert_allclose(np.median(pixels[pixels[:, 3] > 128], axis=0)[:3], (30, 200, 90), atol=6)


def test_ntsc_film_gets_its_own_frames_back_with_its_sound(tmp_path):
    output = tmp_path / "out.mkv"
    report = vsr_cli.upscale_file(unpack("film", tmp_path), output, method="lanczos", scale=1)
    assert [stretch["scan"] for stretch in report["scan"]] == ["telecine"]
    assert len(frames_of(output)) == 48
    with open_media(output) as container:
        assert container.streams.audio[0].format.bits > 16
    assert read_chapters(output) == pytest.approx([0, 1.001], abs=0.02)
    assert find_clicks(output)[0] == pytest.approx(0.08, abs=0.015)


def test_film_with_soft_pulldown_keeps_its_pace_across_cells(tmp_path):
    output = tmp_path / "out.mkv"
    vsr_cli.upscale_file(unpack("soft_film", tmp_path), output, method="lanczos", scale=1)
    assert read_numbers(output) == list(range(48))
    np.testing.assert_allclose(np.diff(times_of(output)).astype(float), 1.001 / 24, atol=0.02)
    assert read_chapters(output) == pytest.approx([0, 1.001], abs=0.04)
    assert find_clicks(output) == pytest.approx([0.08, 1.081], abs=0.04)


def test_inspect_lists_the_titles(disc):
    titles = json.loads(run("inspect", disc, "--json").stdout)["titles"]
    assert [(title["seconds"], title["chapters"]) for title in titles] == [(0.4, 1), (1.8, 3), (0.8, 1)]
    assert "title  2  0:00:02  4:3     3 chapter(s)  ac3 dut, dvd_subtitle jpn" in run("inspect", disc).stdout


def test_all_titles_get_a_file_each_and_the_same_command_carries_on(disc):
    command = "upscale", disc, "--title", "all", "-o", disc.parent / "e.mp4", "--report", disc.parent / "r.json", *PLAIN
    run(*command)
    outputs = sorted(disc.parent.glob("e_title0?.mp4"))
    assert [number for output in outputs for number in read_numbers(output)] == list(range(75))
    assert len(list(disc.parent.glob("r_title0?.json"))) == 3
    outputs[2].unlink()
    disc.with_name("r_title03.json").unlink()
    assert run(*command).stderr.count("is skipped") == 2
    assert outputs[2].exists()


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ((), ["disc (2).mkv", "disc.mkv"]),
        (("--title", "all"), [f"disc{copy}_title0{n}.mkv" for copy in (" (2)", "") for n in (1, 2, 3)]),
    ],
)
def test_a_batch_takes_each_disc_as_one_video(disc, options, names):
    target = disc.parent / "out"
    run("batch", disc.parent, target, *PLAIN, "--end", 0.1, *options, "--report", target / "r.csv")
    assert sorted(path.name for path in target.glob("*.mkv")) == names


def test_a_job_carries_on_only_with_its_own_title(disc):
    options = {"method": "lanczos", "scale": 1, "segment_frames": 8, "jobs": 1, "overwrite": True}
    output = disc.parent / "out.mkv"

    def stop(stage, done, expected):
        if (stage, done) == ("upscaling", 18):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        vsr_cli.upscale_file(disc, output, on_progress=stop, **options)
    other = vsr_cli.upscale_file(disc, output, title=3, **options)
    assert other["resumed_frames"] == 0 and read_numbers(output) == list(range(55, 75))
    assert vsr_cli.upscale_file(disc, output, **options)["resumed_frames"] == 16
    assert read_numbers(output) == SECOND_TITLE


def split_titles(disc, sector):
    first = disc / "VIDEO_TS/VTS_01_1.VOB"
    data = first.read_bytes()
    first.write_bytes(data[: SECTOR * sector])
    first.with_name("VTS_01_2.VOB").write_bytes(data[SECTOR * sector :])
    return first, first.with_name("VTS_01_2.VOB")


def test_a_title_goes_on_across_files_in_lower_case_and_a_damaged_index_has_its_backup(disc):
    split_titles(disc, open_title(disc, "disc", 2).index.cells[1].first_sector + 2)
    (disc / "VIDEO_TS/VTS_01_0.IFO").write_bytes(bytes(SECTOR))
    (disc / "VIDEO_TS/VIDEO_TS.IFO").unlink()
    for path in [*disc.rglob("*.*"), disc / "VIDEO_TS"]:
        path.rename(path.with_name(path.name.lower()))
    assert read_numbers(enlarge(disc)[0]) == SECOND_TITLE


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("missing", "VTS_01_2.VOB is missing"),
        ("short", "VTS_01_1.VOB is short"),
        ("encrypted", "is encrypted"),
        ("index", "VTS_01_0.BUP is missing"),
        ("blu-ray", "BDMV/STREAM"),
        ("image", "holds no DVD"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(disc, fault, cause):
    first, second = split_titles(disc, open_title(disc, "disc", 2).index.cells[1].first_sector)
    source = disc
    if fault == "missing":
        second.unlink()
    elif fault == "short":
        first.write_bytes(first.read_bytes()[:-SECTOR])
    elif fault == "encrypted":
        sectors = np.fromfile(second, np.uint8).reshape(-1, SECTOR)
        sectors[sectors[:, 17] == 0xE0, 20] |= 0x10
        sectors.tofile(second)
    elif fault == "index":
        for path in disc.rglob("VTS_01_0.*"):
            path.unlink()
    elif fault == "blu-ray":
        shutil.rmtree(disc / "VIDEO_TS")
        (disc / "BDMV").mkdir()
    else:
        source = disc.with_name("data.iso")
        source.write_bytes(bytes(40 * SECTOR))
    assert cause in enlarge(source, status=1)[1]


def test_a_dummy_title_does_not_keep_the_others_from_playing(disc):
    for path in disc.rglob("VTS_01_0.*"):
        data = bytearray(path.read_bytes())
        table = SECTOR * struct.unpack_from(">I", data, 0xCC)[0]
        struct.pack_into(">H", data, table + struct.unpack_from(">I", data, table + 12)[0] + 2, 0)
        path.write_bytes(data)
    output, said = enlarge(disc)
    assert read_numbers(output) == SECOND_TITLE and "title(s) 1 of" in said


def test_a_batch_takes_the_videos_beside_a_video_ts_too(disc):
    disc.with_suffix(".iso").rename(disc / "other.iso")
    run("batch", disc, disc.parent / "out", *PLAIN, "--end", 0.1)
    assert sorted(path.name for path in (disc.parent / "out").iterdir()) == ["disc.mkv", "other.mkv"]


def test_a_title_that_does_not_exist_is_refused(disc, clip):
    assert "give 1 to 3" in enlarge(disc, "--title", 4, status=2)[1]
    assert "is neither" in enlarge(clip, "--title", 1, status=2)[1]


@pytest.mark.parametrize("name", ["VIDEO_TS", "VTS_01_0"])
def test_no_damage_to_an_index_gives_anything_but_a_title_or_a_clear_error(disc, rng, name):
    path = disc / f"VIDEO_TS/{name}.IFO"
    path.with_suffix(".BUP").unlink()
    sound = np.fromfile(path, np.uint8)
    used = np.flatnonzero(np.convolve(sound > 0, np.ones(7), "same"))
    refusals = 0
    for _ in range(300):
        damaged = sound.copy()
        damaged[rng.choice(used, 12)] = rng.choice([0, 1, 2, 0x7F, 0xFF, rng.integers(256)], 12)
        damaged[: rng.choice([len(sound), rng.integers(len(sound))], p=[0.9, 0.1])].tofile(path)
        try:
            title = open_title(disc, "disc", None)
        except vsr_cli.VsrError:
            refusals += 1
        else:
            assert all(
                piece.start + piece.length <= piece.path.stat().st_size for piece in title.playback.splice.pieces
            )
            json.dumps([entry.describe() for entry in title.entries])
    assert 20 < refusals < 290


def test_a_splice_reads_and_seeks_as_one_file(tmp_path, rng):
    data = rng.bytes(8 * SECTOR)
    (tmp_path / "a").write_bytes(data)
    splice = Splice((Piece(tmp_path / "a", 5 * SECTOR, 3 * SECTOR), Piece(tmp_path / "a", 0, 2 * SECTOR, shift=9)))
    wanted = data[5 * SECTOR :] + data[: 2 * SECTOR]
    with splice.open() as file:
        for start, length in rng.integers(0, 6 * SECTOR, (50, 2)).tolist():
            file.raw.seek(start)
            assert (
                file.raw.read(length)
                == wanted[start : min(start + length, 3 * SECTOR if start < 3 * SECTOR else len(wanted))]
            )
    assert splice.read() == wanted


def test_shifted_timestamps_are_those_that_ffmpeg_reads(disc):
    def read_times(path):
        with av.open(str(path)) as container:
            return [
                (packet.pts, packet.dts)
                for packet in container.demux(video=0, audio=0)
                if packet.pts is not None and packet.pos
            ]

    cell = open_title(disc, "disc", 1).playback.splice.read()
    for name, shift in (("a.vob", 0), ("b.vob", 3_123_456_789)):
        (disc / name).write_bytes(shift_timestamps(cell, shift))
    assert set(np.subtract(read_times(disc / "b.vob"), read_times(disc / "a.vob")).ravel()) == {3_123_456_789}
