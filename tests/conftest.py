import numpy as np
import pytest

from tests.support import X264, make, moving


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "in.mp4", moving(), X264)
