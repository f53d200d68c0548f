"""The usual rival of a neutralizing relay: one that only jams. docs/methods/schemes.md describes its method."""

from linksim.schemes.jammer.scheme import jammer

__all__ = ["jammer"]
