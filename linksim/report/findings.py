"""What a study found, in a few sentences. A lead is claimed only where the paired drops show it."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from linksim.report.measures import main_rate, measure
from linksim.results.display.words import describe, in_sentence, unit_of
from linksim.results.labels import rows_at
from linksim.results.results import Results, shown_point

_TROUBLES = {
    "outage": "{} found no design in up to {:.0f} % of the blocks",
    "gain_control": "under {} the relay had to turn its gain down in up to {:.0f} % of the blocks",
    "secrecy_failure": "under {} the wiretap code's bound failed in up to {:.1f} % of the blocks",
}


def findings(results: Results) -> list[str]:
    """The sentences, most important first; none before there are drops."""
    summary, point = results.summary, shown_point(results)
    column = "secret_mbps" if summary["secret_mbps"].notna().any() else main_rate(results)
    ranked = measure(results, column, point, "all").dropna(subset="value").sort_values("value", ascending=False)
    if ranked.empty:
        return []
    where = f"In the middle of the sweep ({describe(point)}), " if point else ""
    errors = _errors(rows_at(summary, point | {"scheme": ranked["scheme"].iloc[0]}), " at that point" * bool(point))
    sentences = [where + _best(column, ranked), *_others(results, column, point, ranked), *errors]
    return [f"{sentence}." for sentence in (*sentences, *_over_the_sweep(results, column), *_troubles(summary))]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}" if abs(value) > 1e-12 else "0"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _best(column: str, ranked: pd.DataFrame) -> str:
    scheme, figure = ranked["scheme"].iloc[0], f"{_number(ranked['value'].iloc[0])} {unit_of(column)}"
    if len(ranked) == 1:
        return f"{scheme} has a {in_sentence(column)} of {figure}"
    return f"{scheme} has the highest {in_sentence(column)}: {figure}"


def _others(results: Results, column: str, point: dict[str, Any], ranked: pd.DataFrame) -> Iterator[str]:
    (best, _), *others = ranked[["scheme", "value"]].to_numpy().tolist()
    if others:
        clear = _leads(results, column, point, best, others[0][0])
        rest = _listed([f"{scheme} with {_number(value)}" for scheme, value in others])
        yield f"It is followed by {rest}. Its lead over {others[0][0]} is {'' if clear else 'not '}significant at 95 %"


def _leads(results: Results, column: str, point: dict[str, Any], best: str, second: str) -> bool:
    users = "mean" if column == "sum_secrecy_rate" else "sum"
    drops = results.per_drop(column, point).pivot_table(column, "drop", "scheme", users)
    lead = (drops[best] - drops[second]).dropna()
    return len(lead) > 1 and bool(lead.mean() > stdtrit(len(lead) - 1, 0.975) * lead.sem() + 1e-9 * drops[best].mean())


def _errors(rows: pd.DataFrame, there: str) -> Iterator[str]:
    """Of one scheme at one point."""
    places = {"ber": "the UEs", "eve_ber": "the eavesdroppers", "outside_ber": "the listeners"}
    sent, scheme = rows[rows["bits"] > 0], rows["scheme"].iloc[0]
    parts = [
        f"{np.average(sent[column], weights=sent['bits']):.3g} at {place}"
        for column, place in places.items()
        if len(sent) and sent[column].notna().all()
    ]
    if parts:
        yield f"Under {scheme}{there}, the BER is {_listed(parts)}"
    if (outage := rows["secrecy_outage"]).notna().any():
        yield f"Under {scheme}{there}, the secrecy outage probability is {outage.mean():.3g}"


def _over_the_sweep(results: Results, column: str) -> Iterator[str]:
    rows, keys = measure(results, column, {}, "all").dropna(subset="value"), list(results.swept)
    points = [part.sort_values("value", ascending=False) for _, part in rows.groupby(keys, sort=False)] if keys else []
    if len(points) < 2:
        return
    best = sorted((point.head(1).to_dict("records")[0] for point in points), key=lambda row: row["value"])
    ends = [f"{_number(row['value'])} ({describe({key: row[key] for key in keys})})" for row in (best[0], best[-1])]
    several = rows["scheme"].nunique() > 1
    yield f"Over the sweep, the {'highest ' * several}{in_sentence(column)} runs from {ends[0]} to {ends[1]}"
    leaders = [point["scheme"].iloc[0] for point in points if _has_one_highest(point["value"].to_numpy())]
    if wins := Counter(leaders).most_common():
        (first, count), *others = wins
        parts = [f"{first} has the highest mean at {count} of the {len(points)} points"]
        yield _listed([*parts, *(f"{scheme} at {count}" for scheme, count in others)])


def _has_one_highest(descending: np.ndarray) -> bool:
    return len(descending) > 1 and not np.isclose(descending[0], descending[1], rtol=1e-9, atol=1e-12)


def _troubles(summary: pd.DataFrame) -> Iterator[str]:
    for column, sentence in _TROUBLES.items():
        worst = summary.groupby("scheme", sort=False)[column].max()
        if (worst := worst[worst > 0.005]).size:
            yield "At some points, " + sentence.format(_listed(list(worst.index)), 100 * worst.max())
