"""Run the examples of the README, the docs and the help."""

import re
import shlex
import shutil
import zipfile

import pytest
from click.testing import CliRunner

from tests.methods.onnx.networks import network
from tests.support import ROOT, SAMPLES, X264, make, moving, read_images, run
from vsr_cli.cli.main import vsr
from vsr_cli.options.manual import insert_table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = [page.read_text(encoding="utf-8") for page in PAGES] + [c.help for c in vsr.commands.values()]
EXAMPLES = sorted({line.strip() for text in TEXTS for line in re.findall(r"^ {4,}(vsr [^#\n]*)", text, re.M)})
DISCS = ("VIDEO_TS", "wedding/", "series.iso", "shelf/")
ONLY_PARSED = [line for line in EXAMPLES if re.search("vsr train|--scheduler", line)]  # run by their own tests


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Small stand-ins for every file that an example names."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(SAMPLES / "tiny/low", folder / "burst")
    shutil.copytree(SAMPLES / "tiny/truth", folder / "truth")
    run("degrade", folder / "truth", "-o", f"{folder}/low/", "-s", 4)
    for name, size in (("clip", "32x32"), ("toon", "32x32"), ("low", "32x32"), ("truth", "64x64"), ("high", "64x64")):
        make(folder / f"{name}.mp4", moving(size, seconds=0.12), X264)
    for name in ("anime", "tape"):
        network(folder / f"{name}.onnx")
    (folder / "tapes").mkdir()
    shutil.copy(make(folder / "dvd.vob", moving("128x144", seconds=0.04), "-vf setsar=1"), folder / "tapes")
    make(folder / "dashcam.mp4", "-loop 1 -r 2 -t 14 -i", folder / "truth/000001.png", "-s 512x384", X264)
    for name in ("tape.avi", "capture.avi", "reel.mov"):
        make(
            folder / name,
            moving("192x144" if "capture" in name else "32x32", seconds=0.04),
            "-pix_fmt yuv420p -c:v mpeg4",
        )
    with zipfile.ZipFile(ROOT / "tests/discs/episodes.zip") as archive:
        archive.extractall(folder / "shelf")
    shutil.copytree(folder / "shelf/disc", folder / "wedding")
    shutil.copytree(folder / "shelf/disc/VIDEO_TS", folder / "VIDEO_TS")
    shutil.copy(folder / "shelf/disc.iso", folder / "series.iso")
    corners = (f"{red} {green} {blue}" for blue in (0, 1) for green in (0, 1) for red in (0, 1))
    (folder / "look.cube").write_text("\n".join(["LUT_3D_SIZE 2", *corners, ""]))
    return folder


@pytest.mark.parametrize("line", [line for line in EXAMPLES if line not in ONLY_PARSED])
def test_an_example_runs(line, files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "here"))
    words = shlex.split(line)[1:]
    if words[1:2] and words[1] in DISCS and words[0] != "inspect":  # their frames are large
        words += ["--end", "0.04", "-p", "fast", *["--methods", "lanczos"] * (words[0] == "compare")]
    run(*words, *["-y"] * (words[0] == "degrade" or "high.mp4" in words))


@pytest.mark.parametrize("line", ONLY_PARSED)
def test_an_example_is_well_formed(line):
    command, words = vsr, shlex.split(line)[1:]
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    assert command.make_context("vsr", words).params["output"]


def test_the_python_example_runs(tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    exec((ROOT / "docs/python-api.md").read_text(encoding="utf-8").split("```")[1].removeprefix("python"), {})
    assert len(read_images(tmp_path / "enlarged")) == 5


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or re.search(rf"^#+ `?{anchor.replace('-', '.')}`?$", target.read_text("utf-8"), re.I | re.M)


def test_every_option_of_upscale_is_in_the_manual():
    manual = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    first_cells = " ".join(re.findall(r"^\| (`-.*?`) \|", manual, re.M))
    listed = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", first_cells))
    flags = {flag for parameter in vsr.commands["upscale"].params[2:] for flag in parameter.opts}
    assert flags - listed == set()


def test_the_table_of_options_is_current():
    manual = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    assert "<!-- options -->" in manual
    assert insert_table(manual) == manual, "run: python -m vsr_cli.options.manual docs/command-line.md"


def test_the_shell_completes_a_method():
    asked = {"_VSR_COMPLETE": "bash_complete", "COMP_WORDS": "vsr upscale -m fu", "COMP_CWORD": "3"}
    assert CliRunner().invoke(vsr, env=asked, prog_name="vsr").output == "plain,fusion\n"
