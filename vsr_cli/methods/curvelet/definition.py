"""The curvelet method's entry in the registry."""

from vsr_cli.methods.curvelet.parameters import CurveletParameters
from vsr_cli.methods.method import Method, deferred

CURVELET = Method(
    "curvelet",
    "Fuses each frame with its neighbours under a sparse curvelet prior (Sun, Fei, Wei and Xiao)",
    {
        "fast": CurveletParameters(overlap=2, search_pixels=20_000, radius=3, motion_rounds=1, iterations=6),
        "balanced": CurveletParameters(),
        "best": CurveletParameters(window=32, overlap=4, search_pixels=600_000, radius=8, motion_rounds=3),
    },
    deferred("vsr_cli.methods.curvelet.solve"),
)
