"""Channels in, `Design` out: the paper's schemes, its baselines, and schemes that go beyond it."""

from linksim.schemes.registry import SCHEMES, Scheme, check_size, design, takes
from linksim.schemes.traits import Traits, traits

__all__ = ["SCHEMES", "Scheme", "Traits", "check_size", "design", "takes", "traits"]
