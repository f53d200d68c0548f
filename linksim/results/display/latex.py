"""Text and plain tables in LaTeX."""

import math
import re
import warnings
from numbers import Integral, Real
from typing import Any

import pandas as pd

from linksim.errors import LinksimWarning

_GREEK = (
    "αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho σsigma τtau "
    "υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΦPhi ΨPsi ΩOmega"
)
ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "*": "{*}", "\n": " ", "\r": " "}
    | {"−": "$-$", "±": r"$\pm$", "×": r"$\times$", "µ": r"$\mu$", "∞": r"$\infty$", "≤": r"$\le$", "≥": r"$\ge$"}
    | {letter[0]: f"$\\{letter[1:]}$" for letter in _GREEK.split()}
)
# All but the characters that pdfLaTeX sets without a further package.
_LACKING = re.compile("[^\n -~\xa0-ſȘ-ț‐-―‘’“”†‡•…‰€™←→]|[«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲųſ]")


def to_latex(table: pd.DataFrame, exact: tuple[str, ...] = ()) -> str:
    """A `tabular` for the package booktabs. A column's `_low` and `_high` follow its value in brackets.

    Numbers have three significant digits, but for those in the columns `exact`. Text stays text.
    """
    bounds = {name: [f"{name}_low", f"{name}_high"] for name in table if {f"{name}_low", f"{name}_high"} <= set(table)}
    names = [name for name in table if not any(name in pair for pair in bounds.values())]
    columns = [
        [_cell(*row, digits=12 if name in exact else 3) for row in zip(*map(table.get, group), strict=True)]
        for name in names
        for group in [[name, *bounds.get(name, ())]]
    ]
    head, *rows = (" & ".join(row) + r" \\" for row in [list(map(_cell, names)), *zip(*columns, strict=True)])
    sides = "".join("r" if pd.api.types.is_numeric_dtype(table[name]) else "l" for name in names)
    note = r"% Needs \usepackage{booktabs}." + " Brackets hold 95 % intervals." * bool(bounds)
    lines = note, rf"\begin{{tabular}}{{{sides}}}", r"\toprule", head, r"\midrule", *rows, r"\bottomrule"
    return checked("\n".join(lines) + "\n\\end{tabular}\n")


def checked(source: str) -> str:
    """The source, after a warning if it has characters that pdfLaTeX cannot set."""
    if lacking := dict.fromkeys(_LACKING.findall(source)):
        warnings.warn(
            f"pdfLaTeX's standard fonts lack {', '.join(map(repr, lacking))}. Use LuaLaTeX with a font that has them, "
            "or rename the schemes with `names`.",
            LinksimWarning,
            stacklevel=4,
        )
    return source


def _cell(value: Any, *bounds: float, digits: int = 3) -> str:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "--"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value).translate(ESCAPES)
    known = bounds and not any(map(math.isnan, bounds))
    interval = rf"\ [{', '.join(_number(bound, digits) for bound in bounds)}]" if known else ""
    return f"${_number(value, digits)}{interval}$"


def _number(value: Any, digits: int) -> str:
    if isinstance(value, Integral) or value == 0:
        return str(int(value))
    if math.isinf(value):
        return "-" * int(value < 0) + r"\infty"
    if 99.95 <= abs(value) < 1e6 and digits == 3:
        return f"{value:.0f}"
    mantissa, _, exponent = (f"{value:#.3g}" if digits == 3 else f"{value:.{digits}g}").partition("e")
    return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa
