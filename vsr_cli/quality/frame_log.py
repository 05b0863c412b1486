"""Note each upscaled frame for the report, and save or score its motion."""

from collections.abc import Mapping
from pathlib import Path

from vsr_cli.arrays import Array, Shape, plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.flo import read_flow, write_flow
from vsr_cli.media.folders import list_files
from vsr_cli.motion.flow import estimate_flow, resize_flow
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.quality.metrics import flow_errors
from vsr_cli.quality.report import Row, new_row


def _read_checked(path: Path, shape: Shape) -> Array:
    flow = read_flow(path)
    if plane_shape(flow) != shape:
        sizes = [f"{columns}x{rows}" for rows, columns in (plane_shape(flow), shape)]
        raise VsrError(f"{path} is {sizes[0]}, but the output is {sizes[1]}: give flow in output pixels")
    return flow


def true_flow_files(folder: Path, shape: Shape, frames: int) -> list[Path]:
    """Return the folder's flow files, having checked that they suit the job."""
    files = list_files(folder, {".flo"})
    if len(files) != frames - 1:
        raise VsrError(
            f"{folder} has {len(files)} .flo file(s), but {frames} frame(s) need {frames - 1}: one for each pair"
        )
    for file in files:
        _read_checked(file, shape)
    return files


class FrameLog:
    """The report's rows, numbered from `first`. Motion is saved in `flow_folder`, and scored against `true_flows`."""

    def __init__(self, flow_folder: Path | None, true_flows: Mapping[int, Path], first: int = 0) -> None:
        self._folder, self._truths, self._first = flow_folder, true_flows, first
        self._last: Frame | None = None
        self.wants_flow = bool(flow_folder or true_flows)
        self.rows: list[Row] = []

    def noting(self, clip: Clip) -> Clip:
        return Clip(clip.format, map(self._noted, clip))

    def flow_files(self) -> list[Path]:
        return list(self._folder.iterdir()) if self._folder else []

    def _noted(self, frame: Frame) -> Frame:
        if self.wants_flow and frame.source:
            self.lead_to(frame.source)
            self._last = frame
        self.rows.append(row := new_row(self._first + len(self.rows), float(frame.time)))
        row |= {"scan": frame.scan, "flagged": frame.flagged}
        if frame.camera:
            row |= {"scene": frame.scene, "blur": str(frame.camera.blur), "noise": frame.camera.noise}
        return frame

    def lead_to(self, source: Frame) -> None:
        """Record the motion from the last frame. Where a method has none, as across a cut, OpenCV's stands in."""
        if not (last := self._last) or not last.source:
            return
        flow = estimate_flow(last.source.luma(), source.luma()) if last.flow is None else last.flow
        flow, row = resize_flow(flow, (last.format.height, last.format.width)), self.rows[-1]
        if self._folder:
            with writing("the motion"):
                write_flow(self._folder / f"{row['frame'] + 1:06d}.flo", flow)
        if self._truths and (errors := flow_errors(flow, read_flow(self._truths[row["frame"]]))):
            row["epe"], row["angular_error"] = errors
