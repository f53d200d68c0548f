"""[design] and [parameters]: options for the schemes that take them, and users' keys for their own functions."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from linksim.scenario.sections.section import Section
from linksim.scenario.values import choice, count, is_list, number, to_number
from linksim.schemes import SCHEMES, Scheme, takes
from linksim.schemes.arrays.beams import BEAMS
from linksim.schemes.baselines import REPEATER_GAINS
from linksim.schemes.effin import SOLVERS
from linksim.schemes.solvers.utility import OBJECTIVES

# Users' schemes get only these. Any other default would overwrite that of an argument of theirs with the same name.
FOR_ANY_SCHEME = ("solver", "repeater_gain")


class DesignOptions(Section):
    solver: Annotated[str, choice(SOLVERS, {"sdp": "cvxpy"})] = "water-filling"
    repeater_gain: Annotated[str, choice(REPEATER_GAINS)] = "budget"
    noise_share: Annotated[float, number(0, 1)] = 0.5
    noise_dimensions: Annotated[int, count(1, 1000)] = 1
    beams: Annotated[str, choice(BEAMS)] = "slnr"
    objective: Annotated[str, choice(OBJECTIVES)] = "secrecy-rate"


def unread_options(schemes: Collection[str | Scheme]) -> dict[str, str]:
    """The dotted keys that none of these schemes reads, each with what it would take. That goes on from "it"."""
    return {
        f"design.{key}": f"is read only by {' and '.join(name for name in SCHEMES if takes(name, key))}. "
        "Add such a scheme to `schemes`, or remove the key."
        for key in DesignOptions.model_fields
        if not any(takes(scheme, key) and (isinstance(scheme, str) or key in FOR_ANY_SCHEME) for scheme in schemes)
    }


def _value(value: Any) -> Any:
    """What a stored scenario can hold: a switch, a number, a text, or a list of those."""
    if is_list(value):
        return tuple(map(_value, value))
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else to_number(value)
    if isinstance(value, str):
        return float(value) if value in ("inf", "-inf") else value
    raise ValueError("Give a number, a text, true or false, or a list of those. Bind anything else to your function.")


Parameters = dict[str, Annotated[Any, BeforeValidator(_value)]]
