"""What a study found, in a few sentences. A lead is claimed only where the paired drops show it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from linksim.report.measures import measure
from linksim.report.words import describe, in_sentence, unit_of
from linksim.results.labels import rows_at
from linksim.results.results import Results, shown_point

_TROUBLES = {
    "outage": "{} found no design in up to {:.0%} of the blocks",
    "gain_control": "under {} the relay had to turn its gain down in up to {:.0%} of the blocks",
    "secrecy_failure": "under {} the wiretap code's bound failed in up to {:.1%} of the blocks",
}


def findings(results: Results) -> list[str]:
    """The sentences, most important first; none before there are drops."""
    summary, point = results.summary, shown_point(results)
    column = "secret_mbps" if summary["secret_mbps"].notna().any() else "sum_secrecy_rate"
    if summary["user"].max() == 1 and summary["outside_leakage"].notna().any() and column != "secret_mbps":
        column = "outside_secrecy_rate"
    rows = measure(results, column, {}, "all").dropna(subset="value")
    here = measure(results, column, point, "all").dropna(subset="value").sort_values("value", ascending=False)
    if here.empty:
        return []
    secrecy = [*_ranking(results, column, point, here), *_over_the_sweep(results, rows)]
    errors = list(_errors(results, point, here["scheme"].iloc[0]))
    overheard = summary["user"].max() > 1 or summary["outside_leakage"].notna().any()
    sentences = [*(secrecy if overheard else ()), *errors, *_troubles(summary)]
    return [sentence + "." for sentence in sentences]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}" if abs(value) > 1e-12 else "0"


def _ranking(results: Results, column: str, point: dict[str, Any], ranked: pd.DataFrame) -> Iterator[str]:
    (best, value), *others = ranked[["scheme", "value"]].to_numpy().tolist()
    where, figure = f"At {describe(point)}, " if point else "", f"{_number(value)} {unit_of(column)}"
    if not others:
        yield f"{where}{'under' if where else 'Under'} {best} the {in_sentence(column)} is {figure}"
    else:
        yield f"{where}{best} has the highest {in_sentence(column)}: {figure}"
        clear = _leads(results, column, point, best, others[0][0])
        rest = ", ".join(f"{scheme} with {_number(other)}" for scheme, other in others)
        yield f"Then: {rest}. The lead over {others[0][0]} is {'' if clear else 'not '}significant at 95 %"


def _leads(results: Results, column: str, point: dict[str, Any], best: str, second: str) -> bool:
    users = "mean" if column == "sum_secrecy_rate" else "sum"
    drops = results.per_drop(column, point).pivot_table(column, "drop", "scheme", users)
    lead = (drops[best] - drops[second]).dropna()
    return len(lead) > 1 and bool(lead.mean() > stdtrit(len(lead) - 1, 0.975) * lead.sem() + 1e-9 * drops[best].mean())


def _over_the_sweep(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    keys = list(results.swept)
    best = rows.loc[rows.groupby(keys, sort=False)["value"].idxmax()] if keys else rows.head(0)
    if len(best) > 1:
        least, most = (
            best.loc[[index]].to_dict("records")[0] for index in (best["value"].idxmin(), best["value"].idxmax())
        )
        ends = [f"{_number(row['value'])} at {describe({key: row[key] for key in keys})}" for row in (least, most)]
        yield f"Over the sweep, the best scheme's figure runs from {ends[0]} to {ends[1]}"
        wins = best.query("value > 0")["scheme"].value_counts()
        if rows["scheme"].nunique() > 1 and len(wins):
            yield " and ".join(f"{name} is highest at {n}" for name, n in wins.items()) + f" of the {len(best)} points"


def _errors(results: Results, point: dict[str, Any], scheme: str) -> Iterator[str]:
    rows = rows_at(results.summary, point | {"scheme": scheme})
    places = {"ber": "the UEs", "eve_ber": "the eavesdroppers", "outside_ber": "the listeners"}
    sent = rows[rows["bits"] > 0]
    parts = [
        f"{np.average(sent[column], weights=sent['bits']):.3g} at {place}"
        for column, place in places.items()
        if len(sent) and sent[column].notna().all()
    ]
    under = f"Under {scheme}{f', at {describe(point)},' if point else ''}"
    if parts:
        yield f"{under} the BER is {', and '.join(parts)}"
    if (outage := rows["secrecy_outage"]).notna().any():
        yield f"{under} the secrecy outage probability is {outage.mean():.3g}"


def _troubles(summary: pd.DataFrame) -> Iterator[str]:
    for column, sentence in _TROUBLES.items():
        worst = summary.groupby("scheme", sort=False)[column].max()
        if (worst := worst[worst >= 0.005]).size:
            yield "At some points, " + sentence.format(" and ".join(worst.index), worst.max())
