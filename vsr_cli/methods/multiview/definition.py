"""The multiview method's entry in the registry."""

from vsr_cli.methods.method import Method, deferred
from vsr_cli.methods.multiview.parameters import MultiviewParameters, StackParameters

STACKING = Method(
    "multiview",
    "The background alone, for vsr stack",
    {
        "fast": StackParameters(rounds=3, steps=15),
        "balanced": StackParameters(rounds=6, steps=25),
        "best": StackParameters(rounds=12, steps=40),
    },
)


MULTIVIEW = Method(
    "multiview",
    "One background under homographies, and a foreground for each frame (Puy and Vandergheynst)",
    {
        "fast": MultiviewParameters(window=12, overlap=2, search_pixels=60_000, rounds=2, steps=12),
        "balanced": MultiviewParameters(overlap=2, rounds=3, steps=30),
        "best": MultiviewParameters(rounds=6, steps=40),
    },
    deferred("vsr_cli.methods.multiview.video"),
)
