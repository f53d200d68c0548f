"""The packages that compute a study: whether they are there, and their versions."""

import platform
from functools import cache
from importlib import metadata

from linksim.channel import SIONNA_SPEC_VERSION
from linksim.errors import import_extra
from linksim.scenario.point import Point
from linksim.scenario.sections.channel import SIONNA_MODELS

_ALWAYS = ("linksim", "numpy", "scipy", "numba", "simpy", "cvxpy", "pandas", "pyarrow")
_version = cache(metadata.version)  # what a process has imported stays as it is


def require_extras(points: list[Point]) -> None:
    """Raise `InputError` if these points need Sionna and it is missing."""
    if setting := _needs_sionna(points):
        import_extra("sionna", "sionna", setting)


def versions(points: list[Point]) -> dict[str, str]:
    """Of Python and of each package that these points use."""
    found = {"python": platform.python_version()} | {name: _version(name) for name in _ALWAYS}
    if _needs_sionna(points):
        installed = {package.name: package.version for package in metadata.distributions()}
        found |= {name: installed[name] for name in ("sionna", "sionna-no-rt", "torch") if name in installed}
        found["TR 38.901"] = SIONNA_SPEC_VERSION
    return found


def _needs_sionna(points: list[Point]) -> str | None:
    """The first key that does, with its value."""
    for point in points:
        if (model := point.settings.channel.model) in SIONNA_MODELS:
            return f"channel.model = {model!r}"
        if point.used_keys.get("coding.decoder") == "sionna":
            return "coding.decoder = 'sionna'"
    return None
