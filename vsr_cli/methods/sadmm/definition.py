"""The sadmm method's entry in the registry."""

from vsr_cli.methods.method import Method, deferred
from vsr_cli.methods.sadmm.parameters import SadmmParameters

SADMM = Method(
    "sadmm",
    "Sharpens each frame by itself under total variation (Gao et al.)",
    {
        "fast": SadmmParameters(iterations=8, tolerance=2e-3),
        "balanced": SadmmParameters(),
        "best": SadmmParameters(iterations=60, tolerance=1e-4),
    },
    deferred("vsr_cli.methods.sadmm.solve"),
)
