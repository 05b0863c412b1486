"""Find an area of one picture in another."""

from collections.abc import Iterator
from functools import cached_property

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float, plane_shape
from vsr_cli.motion.cuts import unshared_detail
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.motion.transforms import Transform, fit_flow, fit_points, is_plausible, shift, transform_warp, zoom

_SEARCH_PIXELS = 400_000
_SURE, _ACCEPTED = 0.2, 0.45  # shares of unshared detail
_LEAST_OVERLAP = 0.25
_SIDE_FOR_PERSPECTIVE = 48  # a smaller area cannot tell perspective from noise
_MATCH_RATIO = 0.75


def _features(picture: Array) -> tuple[AnyArray, AnyArray | None]:
    points, descriptors = cv2.SIFT.create(2000).detectAndCompute(as_bytes(picture), None)
    return as_float([point.pt for point in points]), descriptors


class Registration:
    """Holds the area to be found. Large areas are searched for at half size, or less."""

    def __init__(self, area: Array, kind: str) -> None:
        self._reduction = max(int(np.ceil((area.size / _SEARCH_PIXELS) ** 0.5)), 1)
        self._area = self._reduced(area)
        self._kind = "affine" if kind == "homography" and min(area.shape) < _SIDE_FOR_PERSPECTIVE else kind

    def _reduced(self, picture: Array) -> Array:
        rows, columns = (max(side // self._reduction, 1) for side in picture.shape)
        whole = picture[: rows * self._reduction, : columns * self._reduction]
        return as_float(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA))

    def find(self, view: Array, guess: Transform, search: bool = True) -> Transform | None:
        """Return the transform from the area's coordinates to the view's, or None if the view does not show it.

        With `search`, a guess that fails is followed by a search of the whole view.
        """
        view, up, down = self._reduced(view), zoom(self._reduction), zoom(1 / self._reduction)
        least, best = _ACCEPTED, None
        for candidate in self._candidates(view, down @ guess @ up):
            for unshared, refined in self._refinements(view, candidate):
                if unshared < least:
                    least, best = unshared, up @ refined @ down
            if least < _SURE or not search:
                break
        return best

    def _refinements(self, view: Array, transform: Transform) -> Iterator[tuple[float, Transform]]:
        shape = plane_shape(self._area)
        for remaining in (2, 1, 0):
            warp = transform_warp(transform, shape, plane_shape(view)) if is_plausible(transform, shape) else None
            if warp is None or warp.inside.mean() < _LEAST_OVERLAP:
                return
            aligned = warp.forward(view)
            aligned += np.median((self._area - aligned)[warp.inside])  # the exposure may differ
            aligned = np.where(warp.inside, aligned, self._area)
            yield unshared_detail(self._area, aligned, warp.inside), transform
            if remaining:
                transform = transform @ fit_flow(estimate_flow(self._area, aligned), self._kind, warp.inside)

    @cached_property
    def _area_features(self) -> tuple[AnyArray, AnyArray | None]:
        return _features(self._area)

    def _candidates(self, view: Array, guess: Transform) -> Iterator[Transform]:
        yield guess
        if 2 * self._area.size < view.size and (np.less_equal(self._area.shape, view.shape)).all():
            yield shift(*cv2.minMaxLoc(cv2.matchTemplate(view, self._area, cv2.TM_CCOEFF_NORMED))[3])
        (here, ours), (there, theirs) = self._area_features, _features(view)
        if ours is not None and theirs is not None and len(theirs) > 1:
            pairs = cv2.BFMatcher().knnMatch(ours, theirs, k=2)
            good = [first for first, second in pairs if first.distance < _MATCH_RATIO * second.distance]
            found = fit_points(here[[m.queryIdx for m in good]], there[[m.trainIdx for m in good]], self._kind, 2)
            if found is not None:
                yield found
