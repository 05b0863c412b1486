"""Save a job's motion, and score it against true flow."""

from collections.abc import Mapping
from pathlib import Path

from vsr_cli.arrays import Array, Shape, plane_shape
from vsr_cli.errors import VsrError
from vsr_cli.media.colour import luma
from vsr_cli.media.flo import read_flow, write_flow
from vsr_cli.media.folders import list_files
from vsr_cli.media.picture import Picture
from vsr_cli.media.staging import writing
from vsr_cli.motion.flow import estimate_flow, resize_flow
from vsr_cli.pipeline.enlarged import Enlarged
from vsr_cli.pipeline.enlargement import Enlargement
from vsr_cli.quality.metrics import flow_errors
from vsr_cli.quality.report import Row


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


class FlowRecorder:
    """Where a method has no flow of its own, as across a cut, OpenCV's stands in."""

    def __init__(self, enlargement: Enlargement, folder: Path | None, truths: Mapping[int, Path]) -> None:
        self._source, self._shape = enlargement.source, (enlargement.sizing.height, enlargement.sizing.width)
        self._folder, self._truths = folder, truths
        self._previous: tuple[Enlarged, Row] | None = None

    def add(self, enlarged: Enlarged, row: Row) -> None:
        if self._folder or self._truths:
            self.lead_to(enlarged.source)
            self._previous = enlarged, row

    def lead_to(self, picture: Picture) -> None:
        """Record the motion from the last frame added, and fill in that frame's row."""
        if self._previous:
            earlier, earlier_row = self._previous
            flow = earlier.flow
            if flow is None:
                flow = estimate_flow(luma(earlier.source.planes, self._source), luma(picture.planes, self._source))
            self._record(resize_flow(flow, self._shape), earlier_row)

    def _record(self, flow: Array, row: Row) -> None:
        if self._folder:
            with writing("the motion"):
                write_flow(self._folder / f"{row['frame'] + 1:06d}.flo", flow)
        if self._truths and (errors := flow_errors(flow, read_flow(self._truths[row["frame"]]))):
            row["epe"], row["angular_error"] = errors
