"""How coarsely a codec has quantised luma, as the step in 8-bit levels with which H.264 would do as much harm."""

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
"""Those that code 8x8 blocks and, as a rule, do not smooth their borders."""
_BITS_PER_COEFFICIENT = 6.5  # what a transform codec spends on each coefficient that it keeps, chroma included
_STEPS_TO_SURVIVE = 0.65
_MPEG_ROUGHNESS = 1.8  # with a wide dead zone and no deblocking, MPEG-2 and MPEG-4 do more harm at one step
_MOST_BLOCKS = 4096


def declared_step(frame: av.VideoFrame) -> float | None:
    """Return the step that an H.264 or MPEG decoder exported with the frame."""
    exported = frame.side_data.get("VIDEO_ENC_PARAMS")
    if not isinstance(exported, VideoEncParams) or not exported.nb_blocks:
        return None
    data = bytes(frame.side_data["VIDEO_ENC_PARAMS"])
    blocks = np.frombuffer(data, np.int32, offset=exported.blocks_offset).reshape(exported.nb_blocks, -1)
    quantiser = exported.qp + float(blocks[:, 4].mean())  # after x, y, width and height comes each block's offset
    if exported.codec_type == VideoEncParamsType.H264:
        return float(2 ** ((quantiser - 4) / 6 - (frame.format.components[0].bits - 8)))
    return _MPEG_ROUGHNESS * quantiser if exported.codec_type == VideoEncParamsType.MPEG2 else None


def inferred_step(luma: AnyArray, coded_bytes: int) -> float:
    """Infer the step of 8-bit luma coded by itself: its size says how many of its largest coefficients were kept."""
    from scipy import fft  # slow to load, and the usual codecs declare their step

    kept = 8 * coded_bytes / luma.size / _BITS_PER_COEFFICIENT
    luma = luma[4:, 4:]  # off the codec's grid, where quantised values do not bunch
    rows, columns = (side // 8 for side in luma.shape)
    if kept > 1 or not rows * columns:
        return 0
    blocks = luma[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8).swapaxes(1, 2).reshape(-1, 8, 8)
    coefficients = np.abs(fft.dctn(as_float(blocks[:: -(-len(blocks) // _MOST_BLOCKS)]), axes=(1, 2), norm="ortho"))
    return float(np.quantile(coefficients.reshape(-1, 64)[:, 1:], max(1 - kept, 0.2))) / _STEPS_TO_SURVIVE
