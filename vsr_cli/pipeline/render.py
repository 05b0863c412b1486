"""Write finished pictures, and begin the report's row for each."""

from collections.abc import Callable, Iterable

from vsr_cli.media.picture import Picture
from vsr_cli.pipeline.enlargement import Finished
from vsr_cli.pipeline.flow_files import FlowRecorder
from vsr_cli.quality.report import Row, new_row


def render(
    finished: Iterable[Finished], write: Callable[[Picture], None], flows: FlowRecorder, first: int = 0
) -> list[Row]:
    rows = []
    for frame, (picture, made) in enumerate(finished, first):
        write(picture)
        rows.append(row := new_row(frame, float(picture.time)))
        if made.camera:
            row |= {"scene": made.scene, "blur": str(made.camera.blur), "noise": made.camera.noise}
        flows.add(made, row)
    return rows
