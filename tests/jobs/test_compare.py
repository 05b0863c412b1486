import csv
import json
import shlex
import shutil

import numpy as np
import pytest

from tests.support import SAMPLES, X264, footage, make, moving, run, tone, write_grey_video
from vsr_cli.jobs.compare import stretches
from vsr_cli.jobs.job import Job
from vsr_cli.pipeline.input import open_input

LOW, TRUTH = SAMPLES / "tiny/low", SAMPLES / "tiny/truth"


def compared(tmp_path, *arguments):
    done = run("compare", *arguments, "--report", tmp_path / "c.json", "-y")
    return json.loads((tmp_path / "c.json").read_text()), done.stdout


def test_it_ranks_every_method_and_its_command_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(LOW, name := "-it's $(here); a clip")
    report, said = compared(tmp_path, f"./{name}", "-p", "fast", "--height", 96, "--report", "c.csv")
    gains = {row["method"]: row["gain"] for row in report["methods"]}
    assert gains.keys() == {"fusion", "sequential", "curvelet", "multiview", "sadmm", "csc", "lanczos"}
    assert list(gains.values()) == sorted(gains.values(), reverse=True)
    assert gains["lanczos"] == 0 < gains["fusion"]
    assert "proxy" in said and said.endswith(f"{report['command']}\n")
    with (tmp_path / "c.csv").open() as table:
        assert [row["method"] for row in csv.DictReader(table)] == list(gains)
    assert f"by {report['recommended']}" in run(*shlex.split(report["command"])[1:]).stdout
    assert len(list((tmp_path / f"{name}_96p").iterdir())) == 5


def test_with_a_reference_the_scores_are_those_of_a_real_job(tmp_path):
    report, said = compared(tmp_path, LOW, "--reference", TRUTH, "--methods", "auto")
    run("upscale", LOW, "-o", f"{tmp_path}/out/", "--reference", TRUTH, "--report", tmp_path / "r.json")
    real = [row["psnr_y"] for row in json.loads((tmp_path / "r.json").read_text())["frames"][1:3]]
    assert [row["method"] for row in report["methods"]] == ["fusion", "lanczos"]
    assert report["methods"][0]["psnr_y"] == pytest.approx(np.mean(real), abs=0.01)
    assert "proxy" not in said


def test_a_reference_is_paired_by_its_real_length(tmp_path):
    truth = make(tmp_path / "truth.mkv", moving(), "-c:v ffv1")
    part = make(tmp_path / "part.mkv", "-ss 0.08 -i", truth, "-c:v ffv1")
    low = make(tmp_path / "low.mkv", "-i", truth, tone(0.9), "-s 32x24 -c:v ffv1")  # the sound outlasts the picture
    whole, partial = (
        compared(tmp_path, low, "--reference", each, "--start", 0.06, "--methods", "lanczos")[0]["methods"][0]["psnr_y"]
        for each in (truth, part)
    )
    assert whole == partial


def test_an_interlaced_reference_is_left_whole_with_its_input(tmp_path):
    woven = "-vf setfield=tff -flags +ilme+ildct"
    low, truth = (make(tmp_path / f"{size}.mp4", moving(size), woven, X264) for size in ("32x32", "64x64"))
    for command, *options in (("compare", "--methods", "lanczos"), ("upscale", "-m", "lanczos")):
        assert "interlaced" not in run(command, low, "--reference", truth, "--deinterlace", "off", *options).stderr


def test_a_compressed_clip_is_promised_less(tmp_path):
    def gain(crf):
        video = write_grey_video(tmp_path / "in.mp4", footage(shape=(192, 256), count=9).truth, f"-crf {crf}")
        return compared(tmp_path, video, "--methods", "fusion")[0]["methods"][0]["gain"]

    assert gain(1) > gain(32) + 1


@pytest.mark.parametrize("suffix", ["mp4", "ts", "avi"])
def test_a_long_clip_is_sought_for_its_detail_and_not_read_through(tmp_path, monkeypatch, suffix):
    blank_first = "-vf drawbox=c=gray:t=fill:enable='lt(t,20)',noise=alls=9:allf=t -g 12"
    source = open_input(make(tmp_path / f"in.{suffix}", moving(seconds=40), blank_first, X264))
    monkeypatch.setattr(stretches, "_read_runs_from_start", lambda *_: iter(()))
    found = stretches.pick_stretches(Job(), source, None, 2)
    assert [len(stretch.frames) for stretch in found] == [9, 9, 9]
    assert min(stretch.frames[0].luma().std() for stretch in found) > 25


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        (["--methods", "fusion,magic"], 2, "unknown method 'magic'"),
        (["-s", 1], 2, "nothing to reduce"),
        (["-s", 4], 1, "too small"),
        (["--reference", TRUTH, "-s", 3], 1, "whole number of times"),
        (["--start", 9], 1, "no frame"),
    ],
)
def test_what_cannot_be_compared_is_refused(options, status, said):
    assert said in run("compare", LOW, *options, status=status).stderr
