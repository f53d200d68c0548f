"""The scheme for imperfect CSI. docs/methods/robust.md describes its method.

`jammer` builds on its search, and `causal` on its `terms` and its `lbfgs`.
"""

from linksim.schemes.robust.scheme import robust

__all__ = ["robust"]
