"""The stage for `--despot`."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_float
from vsr_cli.filters.repairs.links import Stretch, map_stretches
from vsr_cli.motion.chain import compose
from vsr_cli.operators.filters import find_local_range, smooth
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.repairs.colour_bands import find_colour_bands
from vsr_cli.repairs.spots import Spots, find_spots, select_dirt
from vsr_cli.repairs.tracking import align, reduce_plane

_REACH = 4  # frames, which is two pictures if each is shown twice
_COLOUR_PIXELS = 25_000
_FEATHER = 0.6  # pixels


class _Neighbour(NamedTuple):
    """A frame's place in a stretch, and the flow to it from the middle frame."""

    place: int
    flow: Array


def _walk(stretch: Stretch[Any], direction: int) -> Iterator[_Neighbour]:
    """Yield the other pictures on one side of the middle frame, nearest first. A repeated frame has the same dirt."""
    flow = None
    for place in range(stretch.middle + direction, len(stretch.frames) if direction > 0 else -1, direction):
        link = stretch.frames[max(place, place - direction)].link
        assert link and link.forward is not None
        step = link.forward if direction > 0 else link.backward
        flow = step if flow is None else compose(flow, step)
        if not link.is_repeat:
            yield _Neighbour(place, flow)


def _choose_neighbours(stretch: Stretch[Any]) -> list[_Neighbour]:
    """Return the picture on each side, or at a scene's end the next two on one side. There may be too few."""
    nearest = [*islice(_walk(stretch, -1), 1), *islice(_walk(stretch, 1), 1)]
    if len(nearest) == 2:
        return nearest
    return [*islice(_walk(stretch, -1), 2), *islice(_walk(stretch, 1), 2)]


def _is_one_sided(stretch: Stretch[Any], neighbours: list[_Neighbour]) -> bool:
    """Say whether the middle frame lacks a neighbour on either side."""
    return len(neighbours) < 2 or not neighbours[0].place < stretch.middle < neighbours[1].place


def _find(stretch: Stretch[None]) -> tuple[Frame, Spots | None]:
    """Return the middle frame with its spots, if it has two neighbours to find them by."""
    neighbours = _choose_neighbours(stretch)
    if len(neighbours) < 2:
        return stretch.frame, None
    first, second = (align(stretch.frames[place].luma(), flow) for place, flow in neighbours)
    return stretch.frame, find_spots(stretch.frame.luma(), first, second, _is_one_sided(stretch, neighbours))


def _find_banded_pixels(stretch: Stretch[Any]) -> AnyArray:
    """Return the flat indices of the middle frame's luma pixels that lie in bands of false colour."""
    picture = stretch.frame.format
    neighbours = _choose_neighbours(stretch)
    if picture.layout.model == "gray" or _is_one_sided(stretch, neighbours):  # or rows that a tilt reveals would count
        return np.empty(0, int)

    def read_colour(frame: Frame) -> list[Array]:
        return [reduce_plane(frame.plane(index).values, _COLOUR_PIXELS) for index in (1, 2)]

    first, second = (
        [align(plane, flow, cv2.INTER_LINEAR) for plane in read_colour(stretch.frames[place])]
        for place, flow in neighbours
    )
    is_band = find_colour_bands(read_colour(stretch.frame), first, second)
    rows = np.flatnonzero(is_band[np.arange(picture.height) * len(is_band) // picture.height])
    return np.asarray(rows[:, None] * picture.width + np.arange(picture.width)).ravel()


def _collect_spots_around(stretch: Stretch[Spots | None]) -> dict[int, AnyArray]:
    """Return the spots of the two pictures on each side, by step, with the camera's motion taken out."""
    around = {}
    for direction in (-1, 1):
        for distance, (place, flow) in enumerate(islice(_walk(stretch, direction), 2), 1):
            spots = stretch.findings[place]
            if spots:
                table = spots.table.copy()
                camera = complex(*np.median(flow[:, ::8, ::8], axis=(1, 2)))
                table["centre"] -= camera * stretch.frame.format.width / flow.shape[2]
                around[direction * distance] = table
    return around


def _paint_over(stretch: Stretch[Spots | None], pixels: AnyArray) -> tuple[AnyArray, ...]:
    """Return the middle frame's planes, with some pixels and their fringe taken from its neighbours."""
    frame = stretch.frame
    cover = np.zeros((frame.format.height, frame.format.width), np.float32)
    cover.flat[pixels] = 1
    cover = np.maximum(smooth(find_local_range(cover, 1)[1], _FEATHER), cover)
    neighbours = _choose_neighbours(stretch)
    planes = list(frame.planes)
    for index in range(frame.format.layout.colour_planes):
        own = planes[index]
        weights = cover
        if own.shape != cover.shape:  # colour spreads further
            weights = np.minimum(2 * as_float(cv2.resize(cover, own.shape[::-1], interpolation=cv2.INTER_AREA)), 1)
        where = np.flatnonzero(weights > 0)
        first, second = (align(stretch.frames[place].planes[index], flow).ravel()[where] for place, flow in neighbours)
        values = as_float(own.ravel()[where])
        painted = values + weights.ravel()[where] * (
            np.clip(values, np.minimum(first, second), np.maximum(first, second)) - values
        )
        planes[index] = own.copy()
        planes[index].flat[where] = np.rint(painted).clip(0, frame.format.layout.peak)
    return tuple(planes)


def despot(clip: Clip, only_dropouts: bool) -> Clip:
    """Paint over what lasts one picture and is no real thing, in frames that are linked both ways."""

    def remove(stretch: Stretch[Spots | None]) -> Frame:
        spots = stretch.findings[stretch.middle]
        if not spots:
            return stretch.frame
        labels = select_dirt(spots.table, _collect_spots_around(stretch), clip.format.width, only_dropouts)
        pixels = np.concatenate([spots.pixels[np.isin(spots.labels, labels)], _find_banded_pixels(stretch)])
        if len(pixels) == 0:
            return stretch.frame
        return replace(stretch.frame, planes=_paint_over(stretch, pixels), spots_removed=len(labels))

    found = map_stretches(_find, ((frame, None) for frame in clip), _REACH)
    return clip.with_frames(map_stretches(remove, found, _REACH), margin=2 * _REACH)
