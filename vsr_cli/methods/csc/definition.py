"""The csc method's entry in the registry."""

from vsr_cli.methods.csc.parameters import CscParameters
from vsr_cli.methods.method import Method, deferred

CSC = Method(
    "csc",
    "Enlarges each frame by itself with learned convolutional filters (Gu et al.)",
    {"fast": CscParameters(), "balanced": CscParameters(orientations=2), "best": CscParameters(orientations=8)},
    deferred("vsr_cli.methods.csc.solve"),
)
