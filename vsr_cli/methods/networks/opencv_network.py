"""Run a network of any shape through OpenCV."""

import threading
from itertools import pairwise

import cv2
import numpy as np

from vsr_cli.arrays import Array, as_float

_BAND_PIXELS = 60_000


class OpenCvNetwork:
    """`reach` is how many pixels away an input can matter."""

    def __init__(self, onnx: bytes, reach: int) -> None:
        self._onnx, self._reach, self._per_thread = onnx, reach, threading.local()

    def run(self, features: Array) -> Array:
        """Large frames go in bands that overlap by the reach."""
        rows, reach = features.shape[1], self._reach
        count = min(-(-features[0].size // _BAND_PIXELS), max(rows // (4 * reach), 1))
        height, bands = min(-(-rows // count) + 2 * reach, rows), []
        for start, stop in pairwise(rows * band // count for band in range(count + 1)):
            top = min(max(start - reach, 0), rows - height)  # one height, so that OpenCV keeps its buffers
            bands.append(self._forward(as_float(features[:, top : top + height]))[:, start - top : stop - top].copy())
        return np.concatenate(bands, axis=1)

    def _forward(self, features: Array) -> Array:
        if not hasattr(self._per_thread, "network"):
            self._per_thread.network = cv2.dnn.readNetFromONNX(np.frombuffer(self._onnx, np.uint8))
        self._per_thread.network.setInput(features[None])
        return as_float(self._per_thread.network.forward()[0])
