"""Draw the HTML report's pictures, and encode them as data URLs."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from vsr_cli.arrays import AnyArray, Array, as_bytes, as_float
from vsr_cli.operators.area import Area, find_busiest_area, measure_detail
from vsr_cli.quality.page.exhibit import INPUT, LANCZOS, REFERENCE, Exhibit

WORST_ERROR = 40
"""The error, in 8-bit levels, at which an error map's colours end."""

_PNG_COMPRESSION = 4
_JPEG_QUALITY = 88
_CROP_SIDE = 64
_CROPS = 2
_SMALL_PICTURE_PIXELS = 4 * _CROP_SIDE**2  # a picture of at most this size gets one crop
_WHEEL_SIDE = 96
_FULL_COLOUR_QUANTILE = 0.98  # of the speeds in a picture of motion
_MIN_FULL_COLOUR_SPEED = 0.5  # pixels; keeps a motionless shot's noise from filling the wheel
# The Middlebury wheel (Baker et al., 2011): the place of each pure hue, out of 55.
_HUE_PLACES = (0, 15, 21, 25, 36, 49, 55)
_HUES = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1], [1, 0, 1], [1, 0, 0]])


def make_data_url(kind: str, data: bytes) -> str:
    """Return the data URL of an image file. `kind` is its media subtype, such as png."""
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _encode_png(rgb: AnyArray) -> str:
    """Return an RGB picture as the data URL of a PNG, which is exact."""
    _, data = cv2.imencode(".png", rgb[..., ::-1], [cv2.IMWRITE_PNG_COMPRESSION, _PNG_COMPRESSION])
    return make_data_url("png", data.tobytes())


def _encode_jpeg(rgb: AnyArray) -> str:
    """Return an RGB picture as the data URL of a JPEG, which is small."""
    _, data = cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])
    return make_data_url("jpeg", data.tobytes())


def _convert_to_grey(rgb: AnyArray) -> Array:
    """Return the luma of an RGB picture."""
    return as_float(cv2.cvtColor(as_float(rgb), cv2.COLOR_RGB2GRAY))


def draw_flow(flow: Array, full_colour_speed: float) -> AnyArray:
    """Draw optical flow as an RGB picture in which the hue is the direction.

    White is still, and a full colour is `full_colour_speed` or more.
    """
    across, down = flow
    turns = np.arctan2(down, across) / (2 * np.pi) % 1
    place = turns * _HUE_PLACES[-1]
    hue = np.dstack([np.interp(place, _HUE_PLACES, channel) for channel in _HUES.T])
    saturation = np.minimum(np.hypot(across, down) / full_colour_speed, 1)
    return as_bytes(255 * (1 - saturation[..., None] * (1 - hue)))


def _draw_error(error: AnyArray) -> AnyArray:
    """Draw absolute errors as an RGB heat map."""
    bgr = cv2.applyColorMap(as_bytes(error * (255 / WORST_ERROR)), cv2.COLORMAP_INFERNO)
    return bgr[..., ::-1]


def draw_legends() -> dict[str, str]:
    """Return the data URLs of the colour wheel for motion and of the colour ramp for errors."""
    centre = (_WHEEL_SIDE - 1) / 2
    rows, columns = np.indices((_WHEEL_SIDE, _WHEEL_SIDE))
    wheel = draw_flow(as_float([columns - centre, rows - centre]), _WHEEL_SIDE / 2)
    ramp = _draw_error(np.linspace(0, WORST_ERROR, 256)[None])
    return {"wheel": _encode_png(wheel), "errors": _encode_png(ramp)}


def _choose_crops(exhibit: Exhibit) -> list[Area]:
    """Return the most detailed areas, clear of each other, of the view that is most likely right."""
    best_view = exhibit.views.get(REFERENCE, exhibit.views[exhibit.featured])
    details = measure_detail(_convert_to_grey(best_view))
    count = _CROPS if details.size > _SMALL_PICTURE_PIXELS else 1
    areas = []
    for _ in range(count):
        area = find_busiest_area(details, (_CROP_SIDE, _CROP_SIDE))
        areas.append(area)
        details[area.slices] *= -1  # so that the next crop keeps clear of this one
    return areas


def _encode_crop(views: Mapping[str, AnyArray], area: Area) -> dict[str, str]:
    """Return the data URL of one area of each view."""
    return {name: _encode_png(area.crop(view)) for name, view in views.items()}


def _encode_error_maps(views: Mapping[str, AnyArray]) -> dict[str, str]:
    """Return the data URL of each result's error against the reference. Without a reference, there are none."""
    if REFERENCE not in views:
        return {}
    truth = _convert_to_grey(views[REFERENCE])
    error_maps = {}
    for name, view in views.items():
        if name not in (INPUT, REFERENCE):
            error = np.abs(_convert_to_grey(view) - truth)
            error_maps[name] = _encode_jpeg(_draw_error(error))
    return error_maps


@dataclass(frozen=True)
class EncodedExhibit:
    """An exhibit's pictures as data URLs, ready for the page's template.

    `before` names the view that is first set against the featured one.
    `full_colour_speed` is the speed, in pixels a frame, that has full colour in the picture of `motion`.
    """

    exhibit: Exhibit
    before: str
    views: Mapping[str, str]
    crops: list[Mapping[str, str]]
    errors: Mapping[str, str]
    overview: str
    motion: str | None
    full_colour_speed: float


def encode_exhibit(exhibit: Exhibit) -> EncodedExhibit:
    """Draw an exhibit's crops, error maps and motion, and encode them and its views as data URLs."""
    views = exhibit.views
    motion = None
    full_colour_speed = 0.0
    if exhibit.flow is not None:
        high_speed = float(np.quantile(np.hypot(*exhibit.flow), _FULL_COLOUR_QUANTILE))
        full_colour_speed = max(high_speed, _MIN_FULL_COLOUR_SPEED)
        motion = _encode_jpeg(draw_flow(exhibit.flow, full_colour_speed))
    baselines = [name for name in (LANCZOS, REFERENCE, INPUT) if name in views and name != exhibit.featured]
    return EncodedExhibit(
        exhibit=exhibit,
        before=baselines[0],
        views={name: _encode_png(view) for name, view in views.items()},
        crops=[_encode_crop(views, area) for area in _choose_crops(exhibit)],
        errors=_encode_error_maps(views),
        overview=_encode_jpeg(exhibit.overview),
        motion=motion,
        full_colour_speed=full_colour_speed,
    )
