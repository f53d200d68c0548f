"""The check of a number's range, which the models and the layout share."""

import math

from linksim.errors import InputError


def check_range(key: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse a value that is not finite or lies outside [low, high]."""
    if not (math.isfinite(value) and low <= value <= high):
        bounds = f" from {low:g} to {high:g}" if high < math.inf else f" of at least {low:g}" if low > -math.inf else ""
        raise InputError(f"{key} is {value:g}. Give a finite number{bounds}.")
