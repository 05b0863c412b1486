"""The page's pictures, as data addresses."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float
from vsr_cli.operators.area import Area, busiest_area, detail
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE, Exhibit

WORST_ERROR = 40
"""The error, in 8-bit levels, at which a map's colours end."""

_CROP, _CROPS, _WHEEL_SIDE = (64, 64), 2, 96
_LEAST_MOTION = 0.5  # pixels; keeps a motionless shot's noise from filling the wheel
# The Middlebury wheel (Baker et al., 2011): the place of each pure hue, out of 55.
_HUE_PLACES = 0, 15, 21, 25, 36, 49, 55
_HUES = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1], [1, 0, 1], [1, 0, 0]])


def data_address(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _exact(rgb: AnyArray) -> str:
    return data_address("png", cv2.imencode(".png", rgb[..., ::-1], [cv2.IMWRITE_PNG_COMPRESSION, 4])[1].tobytes())


def _small(rgb: AnyArray) -> str:
    return data_address("jpeg", cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes())


def _grey(rgb: AnyArray) -> Array:
    return as_float(cv2.cvtColor(as_float(rgb), cv2.COLOR_RGB2GRAY))


def flow_colours(flow: Array, fastest: float) -> AnyArray:
    """Return RGB in which the hue is the direction. White is still, and a full colour is `fastest` or more."""
    place = np.arctan2(flow[1], flow[0]) / (2 * np.pi) % 1 * _HUE_PLACES[-1]
    hue = np.dstack([np.interp(place, _HUE_PLACES, channel) for channel in _HUES.T])
    return as_bytes(255 * (1 - np.minimum(np.hypot(*flow) / fastest, 1)[..., None] * (1 - hue)))


def _error_colours(error: AnyArray) -> AnyArray:
    return cv2.applyColorMap(as_bytes(error * (255 / WORST_ERROR)), cv2.COLORMAP_INFERNO)[..., ::-1]


def legends() -> dict[str, str]:
    directions = as_float(np.indices((_WHEEL_SIDE, _WHEEL_SIDE))[::-1] - (_WHEEL_SIDE - 1) / 2)
    ramp = np.linspace(0, WORST_ERROR, 256)[None]
    return {"wheel": _exact(flow_colours(directions, _WHEEL_SIDE / 2)), "errors": _exact(_error_colours(ramp))}


def _crop_areas(exhibit: Exhibit) -> list[Area]:
    """Return the busiest parts of the picture that is most likely right, clear of each other."""
    details, areas = detail(_grey(exhibit.views.get(REFERENCE, exhibit.views[exhibit.featured]))), []
    for _ in range(_CROPS if details.size > 4 * _CROP[0] * _CROP[1] else 1):
        areas.append(area := busiest_area(details, _CROP))
        details[area.slices] *= -1
    return areas


@dataclass(frozen=True)
class Shown:
    """An exhibit's pictures. `before` names the view that is first set against the featured one."""

    exhibit: Exhibit
    before: str
    views: Mapping[str, str]
    crops: list[Mapping[str, str]]
    errors: Mapping[str, str]
    overview: str
    motion: str | None
    fastest: float

    @classmethod
    def of(cls, exhibit: Exhibit) -> "Shown":
        views, errors, motion, fastest = exhibit.views, {}, None, 0.0
        if REFERENCE in views:
            judged = (name for name in views if name not in (INPUT, REFERENCE))
            truth = _grey(views[REFERENCE])
            errors = {name: _small(_error_colours(np.abs(_grey(views[name]) - truth))) for name in judged}
        if exhibit.flow is not None:
            fastest = max(float(np.quantile(np.hypot(*exhibit.flow), 0.98)), _LEAST_MOTION)
            motion = _small(flow_colours(exhibit.flow, fastest))
        return cls(
            exhibit,
            next(name for name in (LANCZOS, REFERENCE, INPUT) if name in views and name != exhibit.featured),
            {name: _exact(view) for name, view in views.items()},
            [{name: _exact(area.of(view)) for name, view in views.items()} for area in _crop_areas(exhibit)],
            errors,
            _small(exhibit.overview),
            motion,
            fastest,
        )
