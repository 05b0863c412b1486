"""The names of the package's model files."""

RESTORING_MODEL = "restore.npz"
_LARGEST_SCALE = 4  # a larger one is solved at this, and resampled


def name_fusion_model(scale: int, is_small: bool = False) -> str:
    """Return the name of the package's fusion model for a scale. Only scale 2 has a small one."""
    suffix = "_small" if is_small and scale == 2 else ""
    return f"fusion_x{min(scale, _LARGEST_SCALE)}{suffix}.onnx"


def name_csc_model(scale: int) -> str:
    """Return the name of the package's csc model that is nearest to a scale."""
    return f"csc_x{min(max(scale, 2), _LARGEST_SCALE)}.npz"
