import numpy as np
import pytest

from tests.support import X264, make, moving, tone
from vsr_cli.segments import processes


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "in.mp4", moving(), X264)


@pytest.fixture
def film(tmp_path):
    """Fifty frames with sound."""
    return make(tmp_path / "in.mp4", moving(seconds=2), tone(2), X264, "-g 12")


@pytest.fixture
def workers_for_any_size(monkeypatch):
    monkeypatch.setattr(processes, "_LEAST_PIXELS_TO_INTERPOLATE", 0)
    monkeypatch.setattr(processes, "_LEAST_PIXELS_TO_SOLVE", 0)
