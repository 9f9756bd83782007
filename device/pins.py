"""gpiozero, loaded only when a pin is used, with its errors put in Earmark's terms."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from earmark.dsp.errors import EarmarkError


@contextmanager
def gpio() -> Iterator[Any]:
    """Yield the gpiozero module. Its errors leave as `EarmarkError`."""
    try:
        import gpiozero
    except ImportError:
        raise EarmarkError(
            "pins need the `device` extra: run `pip install '.[device]'` in Earmark's folder"
        ) from None
    warnings.filterwarnings("ignore", category=gpiozero.PinFactoryFallback)
    try:
        yield gpiozero
    except gpiozero.GPIOZeroError as error:
        advice = "install python3-lgpio, and add the user to the gpio group"
        raise EarmarkError(f"cannot use the pins ({error}); {advice}") from None
