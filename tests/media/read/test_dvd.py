import pytest

from tests.support import make, moving, run


@pytest.fixture
def disc(tmp_path):
    (folder := tmp_path / "VIDEO_TS").mkdir()
    for name in ("VTS_01_0.VOB", "VTS_01_1.VOB", "VTS_02_1.VOB", "VTS_02_2.VOB"):
        make(folder / name, moving(seconds=0.4 if "02" in name else 0.08))
    (folder / "VTS_02_0.IFO").write_bytes(b"DVDVIDEO-VTS")
    return folder


@pytest.mark.parametrize("name", ["..", ".", "VTS_02_0.IFO"])
def test_a_disc_without_its_index_gets_the_command_that_joins_its_largest_title(disc, name):
    said = run("upscale", disc / name, "-o", disc.parent / "out.mkv", status=1).stderr
    assert "cat VTS_02_[1-9].VOB > dvd.vob" in said


def test_only_a_title_in_several_parts_gets_a_warning(disc):
    said = run("batch", disc, disc.parent / "out", "-m", "lanczos").stderr
    warned = [line for line in said.splitlines() if "only part of a DVD title" in line]
    assert ["VTS_02_1" in line or "VTS_02_2" in line for line in warned] == [True, True]
