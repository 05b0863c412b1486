"""What has been decided for a job."""

from dataclasses import dataclass, field

from vsr_cli.operators.area import Area
from vsr_cli.options.options import Options
from vsr_cli.scan.descan import ScanPlan
from vsr_cli.upscaling.schedule import LiveSchedule, Schedule
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler


@dataclass(frozen=True)
class Plan:
    """All that `process` needs: the user's options, and what was decided from them and from the input.

    `scan` is None for frames that are whole already, such as arrays. `area` is None to keep the whole frame.
    """

    options: Options
    upscaler: Upscaler
    sizing: Sizing
    scan: ScanPlan | None = None
    area: Area | None = None
    schedule: Schedule = field(default_factory=LiveSchedule)
