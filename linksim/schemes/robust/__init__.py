"""The scheme for channels that are only estimates. docs/channel-knowledge.md describes its method.

`causal` builds on its `terms` and its `lbfgs` too.
"""

from linksim.schemes.robust.scheme import robust

__all__ = ["robust"]
