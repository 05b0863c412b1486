"""Find an area of one picture in another."""

import math
from collections.abc import Iterator
from functools import cached_property

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float, get_plane_shape
from vsr_cli.motion.cuts import measure_mismatch
from vsr_cli.motion.flow import estimate_flow
from vsr_cli.motion.transforms import Transform, fit_flow, fit_points, is_plausible, shift, transform_warp, zoom

_SEARCH_PIXELS = 400_000
_SURE_MISMATCH = 0.2  # below it, no other candidate is tried
_ACCEPTED_MISMATCH = 0.45
_LEAST_OVERLAP = 0.25
_SIDE_FOR_PERSPECTIVE = 48  # a smaller area cannot tell perspective from noise
_REFINEMENTS = 2
_MOST_FEATURES = 2000
_MATCH_RATIO = 0.75  # of a feature's distances to its best match and its second best
_MATCH_TOLERANCE = 2  # pixels


def _detect_features(picture: Array) -> tuple[AnyArray, AnyArray | None]:
    """Return the positions of a picture's SIFT features, and their descriptors, which are None if it has none."""
    points, descriptors = cv2.SIFT.create(_MOST_FEATURES).detectAndCompute(as_bytes(picture), None)
    return as_float([point.pt for point in points]), descriptors


class Registration:
    """Finds one area in other pictures, as a translation, an affine map or a homography, according to `kind`.

    Large areas are searched for at half size, or less.
    """

    def __init__(self, area: Array, kind: str) -> None:
        self._reduction = max(math.ceil((area.size / _SEARCH_PIXELS) ** 0.5), 1)
        self._area = self._reduce(area)
        self._kind = kind
        if kind == "homography" and min(area.shape) < _SIDE_FOR_PERSPECTIVE:
            self._kind = "affine"

    def _reduce(self, picture: Array) -> Array:
        """Reduce a picture to the size at which the search runs."""
        rows = max(picture.shape[0] // self._reduction, 1)
        columns = max(picture.shape[1] // self._reduction, 1)
        whole_blocks = picture[: rows * self._reduction, : columns * self._reduction]
        return as_float(cv2.resize(whole_blocks, (columns, rows), interpolation=cv2.INTER_AREA))

    def find(self, view: Array, guess: Transform, search: bool = True) -> Transform | None:
        """Find the transform from the area's coordinates to the view's. Return None if the view does not show it.

        With `search`, a guess that fails is followed by a search of the whole view.
        """
        view = self._reduce(view)
        to_full_size = zoom(self._reduction)
        to_reduced = zoom(1 / self._reduction)
        least_mismatch = _ACCEPTED_MISMATCH
        best = None
        for candidate in self._propose_transforms(view, to_reduced @ guess @ to_full_size):
            for mismatch, refined in self._refine(view, candidate):
                if mismatch < least_mismatch:
                    least_mismatch = mismatch
                    best = to_full_size @ refined @ to_reduced
            if least_mismatch < _SURE_MISMATCH or not search:
                break
        return best

    def _refine(self, view: Array, transform: Transform) -> Iterator[tuple[float, Transform]]:
        """Refine a transform by optical flow. Yield (mismatch, transform) for it, and for each refinement.

        It stops at one that is not plausible, or that leaves too little of the area in view.
        """
        shape = get_plane_shape(self._area)
        for refinements_done in range(_REFINEMENTS + 1):
            if not is_plausible(transform, shape):
                return
            warp = transform_warp(transform, shape, get_plane_shape(view))
            if warp.inside.mean() < _LEAST_OVERLAP:
                return
            aligned = warp.forward(view)
            aligned += np.median((self._area - aligned)[warp.inside])  # the exposure may differ
            aligned = np.where(warp.inside, aligned, self._area)
            yield measure_mismatch(self._area, aligned, warp.inside), transform
            if refinements_done < _REFINEMENTS:
                transform = transform @ fit_flow(estimate_flow(self._area, aligned), self._kind, warp.inside)

    @cached_property
    def _area_features(self) -> tuple[AnyArray, AnyArray | None]:
        return _detect_features(self._area)

    def _propose_transforms(self, view: Array, guess: Transform) -> Iterator[Transform]:
        """Yield transforms to try, the cheapest first: the guess, a template match, and a match of features."""
        yield guess
        fits_in_view = np.less_equal(self._area.shape, view.shape).all()
        if fits_in_view and 2 * self._area.size < view.size:
            yield self._match_template(view)
        transform = self._match_features(view)
        if transform is not None:
            yield transform

    def _match_template(self, view: Array) -> Transform:
        """Find the translation at which the area correlates best with the view."""
        correlation = cv2.matchTemplate(view, self._area, cv2.TM_CCOEFF_NORMED)
        _, _, _, best_position = cv2.minMaxLoc(correlation)
        return shift(*best_position)

    def _match_features(self, view: Array) -> Transform | None:
        """Fit a transform to the SIFT features that the area and the view share. Return None if they are too few."""
        area_points, area_descriptors = self._area_features
        view_points, view_descriptors = _detect_features(view)
        if area_descriptors is None or view_descriptors is None or len(view_descriptors) < 2:
            return None
        area_indices = []
        view_indices = []
        for best, second_best in cv2.BFMatcher().knnMatch(area_descriptors, view_descriptors, k=2):
            if best.distance < _MATCH_RATIO * second_best.distance:
                area_indices.append(best.queryIdx)
                view_indices.append(best.trainIdx)
        return fit_points(area_points[area_indices], view_points[view_indices], self._kind, _MATCH_TOLERANCE)
