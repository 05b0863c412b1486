"""What has been decided for a job."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from vsr_cli.filters.repairs.repair import Repairs
from vsr_cli.operators.area import Area
from vsr_cli.options.options import Options
from vsr_cli.scan.descan import ScanPlan
from vsr_cli.upscaling.restoring.plan import Restoring
from vsr_cli.upscaling.schedule import LiveSchedule, Schedule
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.upscaling.upscalers.reconstructor import Reconstructor
from vsr_cli.upscaling.upscalers.restorer import Restorer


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
    restoring: Restoring = field(default_factory=Restoring)

    @property
    def repairs(self) -> Repairs:
        """The repairs that the options and the kind of wear call for."""
        return Repairs.resolve(self.options.repairs, self.restoring)

    def with_restoring(self, restoring: Restoring) -> "Plan":
        """Return the plan with a decision on restoring. The restoring network enlarges too, unless it comes first."""
        upscaler = self.upscaler
        if restoring.wear and not restoring.comes_first:
            upscaler = Restorer(upscaler.settings, restoring=restoring)
        return replace(self, upscaler=upscaler, restoring=restoring)

    def without_restoring(self) -> "Plan":
        """Undo `with_restoring`."""
        upscaler = Reconstructor(self.upscaler.settings) if isinstance(self.upscaler, Restorer) else self.upscaler
        return replace(self, upscaler=upscaler, restoring=Restoring())

    def list_shipped_weights(self) -> list[str]:
        """List the names of the package's model files that the stages use."""
        return self.upscaler.list_shipped_weights(self.sizing) + self.restoring.list_shipped_weights()

    def list_user_files(self) -> list[Path]:
        """List the user's files that the stages read, such as models, by their absolute paths."""
        return self.upscaler.list_user_files() + self.restoring.list_user_files()
