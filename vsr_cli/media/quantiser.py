"""Find how coarsely a codec has quantised luma.

The result is a quantiser step in 8-bit levels: the step with which H.264 would do as much harm.
"""

import math

import av
import numpy as np
from av.sidedata.encparams import VideoEncParams, VideoEncParamsType

from vsr_cli.arrays import AnyArray, as_float

LOSSLESS_CODECS = frozenset(
    {"rawvideo", "v210", "v410", "r210", "ffv1", "huffyuv", "ffvhuff", "utvideo", "magicyuv", "lagarith", "qtrle"}
    | {"png", "apng", "gif", "tiff", "bmp", "ppm", "tga", "msrle", "tscc", "zmbv", "flashsv", "wrapped_avframe"}
)
BLOCKY_CODECS = frozenset(
    {"mpeg1video", "mpeg2video", "mpeg4", "msmpeg4v1", "msmpeg4v2", "msmpeg4v3", "h261", "h263", "flv1", "wmv1", "wmv2"}
    | {"mjpeg", "dvvideo"}
)
"""Codecs that code 8x8 blocks and, as a rule, do not smooth the blocks' borders."""

_QP_OFFSET_COLUMN = 4  # FFmpeg describes each block by x, y, width, height and then its QP offset
_H264_QP_OF_UNIT_STEP = 4
_H264_QP_PER_DOUBLING = 6
_MPEG_ROUGHNESS = 1.8  # with a wide dead zone and no deblocking, MPEG-2 and MPEG-4 do more harm at one step

_BLOCK_SIDE = 8
_MAX_BLOCKS = 4096
_BITS_PER_COEFFICIENT = 6.5  # what a transform codec spends on each coefficient that it keeps, chroma included
_DEAD_ZONE_STEPS = 0.65  # a coefficient smaller than this many steps is quantised to zero
_MIN_DROPPED_SHARE = 0.2


def read_declared_step(frame: av.VideoFrame) -> float | None:
    """Return the mean quantiser step that an H.264 or MPEG decoder exported with a frame, or None if there is none."""
    parameters = frame.side_data.get("VIDEO_ENC_PARAMS")
    if not isinstance(parameters, VideoEncParams) or not parameters.nb_blocks:
        return None
    data = bytes(frame.side_data["VIDEO_ENC_PARAMS"])
    blocks = np.frombuffer(data, np.int32, offset=parameters.blocks_offset).reshape(parameters.nb_blocks, -1)
    mean_qp = parameters.qp + float(blocks[:, _QP_OFFSET_COLUMN].mean())
    if parameters.codec_type == VideoEncParamsType.H264:
        doublings = (mean_qp - _H264_QP_OF_UNIT_STEP) / _H264_QP_PER_DOUBLING
        extra_bits = frame.format.components[0].bits - 8
        return float(2 ** (doublings - extra_bits))
    if parameters.codec_type == VideoEncParamsType.MPEG2:
        return _MPEG_ROUGHNESS * mean_qp
    return None


def infer_step(luma: AnyArray, coded_bytes: int) -> float:
    """Estimate the quantiser step of an intra-coded frame from its 8-bit luma and its coded size.

    The size says what share of the largest DCT coefficients was kept. The smallest of those gives the step.
    """
    from scipy import fft  # slow to load, and the usual codecs declare their step

    bits_per_pixel = 8 * coded_bytes / luma.size
    kept_share = bits_per_pixel / _BITS_PER_COEFFICIENT
    # Half a block off the codec's grid, quantised values do not bunch.
    shifted = luma[_BLOCK_SIDE // 2 :, _BLOCK_SIDE // 2 :]
    if kept_share > 1 or min(shifted.shape) < _BLOCK_SIDE:
        return 0
    coefficients = np.abs(fft.dctn(as_float(_sample_blocks(shifted)), axes=(1, 2), norm="ortho"))
    ac_coefficients = coefficients.reshape(-1, _BLOCK_SIDE**2)[:, 1:]
    dropped_share = max(1 - kept_share, _MIN_DROPPED_SHARE)
    return float(np.quantile(ac_coefficients, dropped_share)) / _DEAD_ZONE_STEPS


def _sample_blocks(plane: AnyArray) -> AnyArray:
    """Cut a plane into 8x8 blocks, and return at most `_MAX_BLOCKS` of them, evenly spread."""
    rows = plane.shape[0] // _BLOCK_SIDE
    columns = plane.shape[1] // _BLOCK_SIDE
    whole_blocks = plane[: _BLOCK_SIDE * rows, : _BLOCK_SIDE * columns]
    grid = whole_blocks.reshape(rows, _BLOCK_SIDE, columns, _BLOCK_SIDE).swapaxes(1, 2)
    blocks = grid.reshape(-1, _BLOCK_SIDE, _BLOCK_SIDE)
    stride = math.ceil(len(blocks) / _MAX_BLOCKS)
    return blocks[::stride]
