"""What the methods with model files share."""

from pathlib import Path

from vsr_cli.errors import OptionError

SHIPPED = Path(__file__).parent / "models"


def check_scale(name: object, own: int, wanted: int) -> None:
    if own != wanted:
        raise OptionError(f"{name} enlarges by {own}, not {wanted}: pass --scale {own}, or train another")
