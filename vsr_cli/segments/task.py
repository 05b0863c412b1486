"""One segment's work, with all that a process elsewhere needs to do it."""

import tempfile
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from vsr_cli.errors import VsrError
from vsr_cli.media.ffmpeg import writing
from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.write.encode import VideoEncoder
from vsr_cli.media.write.output import Output
from vsr_cli.media.write.sinks import FrameWriter, open_part, write
from vsr_cli.options import Options
from vsr_cli.parallel import set_cores, using_cores
from vsr_cli.quality.frame_log import FrameLog
from vsr_cli.restore.input import Input
from vsr_cli.segments.index import read_indexed
from vsr_cli.segments.segment import OnlySegment, Segment
from vsr_cli.segments.work_folder import WorkFolder
from vsr_cli.upscaling.onnx_stage import uses_gpu
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscale import prepared, solve_windows
from vsr_cli.upscaling.window_plan import Windows

_SIGNAL_SECONDS = 0.2


@dataclass(frozen=True)
class Task:
    """`true_flows` holds the file of true motion for each of the segment's frames, if the motion is to be scored."""

    segment: Segment
    work: WorkFolder
    source: Input
    fingerprint: Fingerprint
    options: Options
    sizing: Sizing
    output: Output
    true_flows: dict[int, Path]

    def run(self, on_frame: Callable[[int], None]) -> None:
        """Write the segment's files into the work folder. `on_frame` is told how many frames are done."""
        segment = self.segment
        clip = prepared(
            read_indexed(self.source, segment.windows[0].first, segment.index, self.fingerprint), self.sizing
        )
        self._commit(segment, *self._write(segment.dealt(clip), segment.frames, on_frame))

    def run_as_planned(self, only: OnlySegment, on_frame: Callable[[int], None]) -> Segment:
        """Run in place of a first reading. The task's own segment only says how long the clip may be."""
        written = self._write(only.windows, self.segment.frames, on_frame)
        if not (segment := only.so_far()).frames:
            raise self.source.no_frames()
        self._commit(segment, *written)
        return segment

    def _write(
        self, windows: Windows, frames: range, on_frame: Callable[[int], None]
    ) -> tuple[Path, FrameWriter, FrameLog]:
        with writing(self.output.name):
            made = Path(tempfile.mkdtemp(dir=self.work.scratch))
        log = FrameLog(made if self.options.scoring.save_flow else None, self.true_flows, frames.start)
        with open_part(self.output, made, frames.start, self.source.info) as part:
            clip = solve_windows(windows, self.options.method, self.sizing, frames)
            write(log.noting(clip), part, self.output.name, on_frame)
        return made, part, log

    def _commit(self, segment: Segment, made: Path, part: FrameWriter, log: FrameLog) -> None:
        name = self.output.name
        if len(log.rows) != len(segment.frames):
            raise self.source.changed()
        if segment.following and log.wants_flow:
            log.lead_to(
                *prepared(read_indexed(self.source, segment.stop, [segment.following], self.fingerprint), self.sizing)
            )
        if isinstance(part, VideoEncoder) and part.packets != (done := len(segment.frames)):
            raise VsrError(f"the encoder gave {part.packets} of {done} frames for {name}: try another --codec")
        with writing(name):
            self.work.commit(segment, made, part.header, log.rows)

    def run_elsewhere(self) -> None:
        """Run in a worker, which learns its cores and tells its progress through the work folder.

        When the job ends or is taken over, the run's folder goes, and that stops the worker.
        """
        due = 0.0

        def signal(done: int) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _SIGNAL_SECONDS
                # Windows refuses a file that is being replaced or read. The next signal will do.
                with writing(self.output.name), suppress(PermissionError):
                    self.work.write(self._progress_file, str(done))
                    set_cores(int(self.work.cores.read_text()))

        with using_cores(1), self._turn_on_the_gpu():
            signal(0)
            self.run(signal)

    def _turn_on_the_gpu(self) -> AbstractContextManager[object]:
        """A machine's workers take turns, or each would fill its GPU."""
        if not uses_gpu(self.options.method):
            return nullcontext()
        return FileLock(Path(tempfile.gettempdir(), f"vsr-gpu-{self.work.run}.lock"))

    @property
    def _progress_file(self) -> Path:
        return self.work.scratch / f"{self.segment.start}.progress"

    def frames_done_elsewhere(self) -> int:
        with suppress(OSError, ValueError):
            return int(self._progress_file.read_text())
        return 0
