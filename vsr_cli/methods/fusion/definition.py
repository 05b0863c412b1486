"""The fusion method's entry in the registry."""

from vsr_cli.methods.fusion.parameters import FusionParameters
from vsr_cli.methods.method import Method, deferred

FUSION = Method(
    "fusion",
    "Places the neighbours' pixels by motion, and fuses them with a small network",
    {
        "fast": FusionParameters(window=32, overlap=4, search_pixels=120_000, effort=1),
        "balanced": FusionParameters(window=32, overlap=8, search_pixels=420_000),
        "best": FusionParameters(window=48, overlap=16, search_pixels=1_000_000, effort=3, sharing=4),
    },
    deferred("vsr_cli.methods.fusion.solve"),
)
