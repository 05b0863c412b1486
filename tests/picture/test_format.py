import numpy as np

from vsr_cli.picture.colour import Plane
from vsr_cli.picture.format import Format, Layout


def test_a_frame_is_large_above_four_million_pixels():
    assert not Format(2000, 2000, Layout("yuv")).is_large
    assert Format(2001, 2000, Layout("yuv")).is_large


def test_a_refined_grid_is_the_enlarged_pictures():
    small = Format(8, 4, Layout("gray"))
    plane = Plane(np.zeros((4, 8), np.float32), small.grids[0])
    assert plane.refine_grid(2) == small.resize(16, 8).grids[0]
