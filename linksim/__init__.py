"""Link-level simulation of physical-layer security with a leakage-neutralizing relay.

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from linksim.errors import InputError, LinksimWarning
    from linksim.model import Channels, Design, evaluate
    from linksim.model.numerology import Numerology
    from linksim.results.loading import load
    from linksim.results.results import Results
    from linksim.scenario.scenario import Scenario
    from linksim.schemes import design
    from linksim.study.replay import replay
    from linksim.study.runner import run

__all__ = [
    "Channels",
    "Design",
    "InputError",
    "LinksimWarning",
    "Numerology",
    "Results",
    "Scenario",
    "design",
    "evaluate",
    "load",
    "replay",
    "run",
]

_HOMES = {
    "errors": ("InputError", "LinksimWarning"),
    "model": ("Channels", "Design", "evaluate"),
    "model.numerology": ("Numerology",),
    "schemes": ("design",),
    "study.replay": ("replay",),
    "results.results": ("Results",),
    "results.loading": ("load",),
    "study.runner": ("run",),
    "scenario.scenario": ("Scenario",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return globals().setdefault(name, import_module("importlib.metadata").version("linksim"))
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"linksim.{home}"), name)
    raise AttributeError(f"module 'linksim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
