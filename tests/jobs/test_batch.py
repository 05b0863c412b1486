import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.support import make, moving, run, size_of, tone
from vsr_cli.jobs.batch_tree import choose_output_names

QUICK = "-m", "lanczos"


@pytest.fixture
def tree(clip, monkeypatch):
    monkeypatch.chdir(clip.parent)
    Path("in/2019/empty").mkdir(parents=True)
    for name in ("a.mp4", "2019/a.MP4", "2019/._a.mp4"):
        shutil.copy(clip, f"in/{name}")
    Path("in/notes.txt").write_text("words")
    return Path("in")


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def test_a_batch_mirrors_the_tree_outlives_a_bad_file_and_carries_on(tree):
    (tree / "2019/empty/0 broken.mp4").write_bytes(b"no video")
    command = "batch", tree, "out", "-r", *QUICK, "--report", "r.json", "--report", "r.csv"
    done = run(*command, status=1)
    assert "2 done, 0 skipped, 1 failed" in done.stdout
    assert "file 3 of 3: 100%" in done.stderr
    assert done.stderr.count(": written to out") == 2
    assert done.stderr.endswith(f"1 of 3 file(s) failed:\n  {tree / '2019/empty/0 broken.mp4'}\n")
    assert files("out") == ["2019/a.MP4", "a.mp4"]
    assert size_of(Path("out/a.mp4")) == (128, 96)
    rows = json.loads(Path("r.json").read_text())["files"]
    assert [(row["status"], row["frames"]) for row in rows] == [("done", 10), ("done", 10), ("failed", None)]

    shutil.copy(tree / "a.mp4", tree / "2019/empty/0 broken.mp4")
    assert "1 done, 2 skipped, 0 failed" in run(*command).stdout
    assert "3 done" in run(*command, "-y").stdout


def test_a_target_inside_the_source_and_a_circle_of_links_are_not_read(tree):
    (tree / "2019/again").symlink_to(tree.absolute())
    (tree / "results").symlink_to(tree.absolute() / "out")
    for _ in range(2):
        run("batch", tree, tree / "out", "-r", *QUICK)
    assert files(tree / "out") == ["2019/a.MP4", "a.mp4"]


def test_an_input_is_never_an_output(tree):
    (tree / "in").mkdir()
    original = shutil.copy(tree / "a.mp4", tree / "in/a.mp4").read_bytes()
    assert "is an input" in run("batch", tree, ".", "-ry", *QUICK, status=1).stderr
    assert (tree / "a.mp4").read_bytes() == original
    assert "source too" in run("batch", tree, tree, status=2).stderr


def test_two_inputs_never_share_an_output(tree):
    for name in ("a.wmv", "a.flv", "a.flv.mkv"):
        make(tree / name, moving())
    run("batch", tree, "out", *QUICK)
    assert files("out") == ["a.flv (2).mkv", "a.flv.mkv", "a.mp4", "a.wmv.mkv"]
    assert choose_output_names([Path("A.mp4"), Path("a.mp4")], folds_case=True, discs={})[Path("a.mp4")] == Path(
        "a (2).mp4"
    )


def test_names_stay_text_in_a_spreadsheet(clip, monkeypatch):
    names = ["=1+1.mp4", '@SUM(1),"x"\n.mp4', "-2.mp4", " +3.mp4", "映画.mp4", os.fsdecode(b"\xe9.mp4")]
    (folder := clip.with_name("in")).mkdir()
    monkeypatch.chdir(folder)
    for name in names:
        Path(name).write_bytes(b"no video")
    run("batch", ".", "../out", "--report", "../r.csv", status=1)
    with Path("../r.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["input"] for row in rows} == {*(f"'{name}" for name in names[:4]), "映画.mp4", "\\udce9.mp4"}
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row.values())


def test_what_would_fail_for_every_file_is_refused_once(tree):
    Path("mine.csv").write_text("mine")
    assert "--overwrite" in run("batch", tree, "out", "--report", "mine.csv", status=1).stderr
    assert run("batch", tree, "out", "-r", "-s", 99, status=2).stderr.count("\n") == 1
    assert "--recursive" in run("batch", tree / "2019/empty", "out", status=1).stderr
    assert "not a folder" in run("batch", tree / "a.mp4", "out", status=1).stderr
    assert not files("out")


def test_an_empty_output_is_made_again(tree):
    Path("out").mkdir()
    Path("out/a.mp4").touch()
    run("batch", tree, "out", *QUICK)
    assert size_of(Path("out/a.mp4")) == (128, 96)


@pytest.mark.parametrize("options", [("--codec", "nope"), ("--lossless", "--crf", 3)])
def test_a_wrong_encoding_is_refused_before_any_file(tree, options):
    run("batch", tree, "out", *options, status=2)
    assert not Path("out").exists()


def test_videos_are_known_by_content_and_the_rest_is_counted(tmp_path):
    (source := tmp_path / "mixed").mkdir()
    make(source / "AVSEQ01.DAT", moving(), "-f vob")
    make(source / "photo.jpg", moving(), "-frames:v 1")
    make(source / "song.wav", tone())
    (source / "list").write_text("ffconcat version 1.0\nfile AVSEQ01.DAT\n")
    (source / "noise.bin").write_bytes(np.random.default_rng(0).bytes(50_000))
    for options, made in (((), ["AVSEQ01.DAT.mkv"]), (("--photos", "--crf", 20), ["AVSEQ01.DAT.mkv", "photo.jpg"])):
        said = run("batch", source, tmp_path / "large", "-m", "lanczos", *options).stdout
        assert sorted(path.name for path in (tmp_path / "large").iterdir()) == made
        assert f"Passed over {5 - len(made)} other file(s)" in said
