"""What a study found, in a few sentences. A lead is claimed only where the paired drops show it."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from linksim.report.loss_plot import largest_losses
from linksim.results.budgets import overspenders
from linksim.results.display.measures import OVER_BUDGET, headline, measure, scheme_names
from linksim.results.display.words import describe, in_sentence, unit_of
from linksim.results.labels import rows_at
from linksim.results.results import Results, shown_point

_TROUBLES = {
    "outage": "{} found no design in up to {:.0f} % of the blocks",
    "gain_control": "under {} the relay had to turn its gain down in up to {:.0f} % of the blocks",
    "aclr_breach": "under {} the relay's taps fell short of relay.aclr_db in up to {:.0f} % of the blocks",
    "secrecy_failure": "under {} the wiretap code's bound failed in up to {:.1f} % of the blocks",
    "message_failure": "under {} the bound failed for up to {:.1f} % of a user's messages",
}


def findings(results: Results) -> list[str]:
    """The sentences, most important first; none before there are drops."""
    point, column, names = shown_point(results), headline(results), scheme_names(results)
    ranked = measure(results, column, point, "all").dropna(subset="value").sort_values("value", ascending=False)
    if ranked.empty:
        return []
    where, best = f"In the middle of the sweep ({describe(point)}), " if point else "", ranked["scheme"].iloc[0]
    row, there = rows_at(results.pooled, point | {"scheme": best}).iloc[0], " at that point" * bool(point)
    sentences = [
        where + _best(column, ranked, names[best]),
        *_others(results, column, point, ranked),
        *(
            f"{name} {excess}, so no comparison with it is fair"
            for name, excess in overspenders(results.summary).items()
        ),
        *(sentence for scheme, sentence in largest_losses(results, point) if scheme == best),
        *_errors(row, f"Under {names[best]}{there}"),
        *_over_the_sweep(results, column),
        *_troubles(results.summary),
    ]
    return [f"{sentence}." for sentence in sentences]


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}" if abs(value) > 1e-12 else "0"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _best(column: str, ranked: pd.DataFrame, scheme: str) -> str:
    figure = f"{_number(ranked['value'].iloc[0])} {unit_of(column)}"
    if len(ranked) == 1:
        return f"{scheme} has a {in_sentence(column)} of {figure}"
    return f"{scheme} has the highest {in_sentence(column)}: {figure}"


def _others(results: Results, column: str, point: dict[str, Any], ranked: pd.DataFrame) -> Iterator[str]:
    (best, _), *others = ranked[["scheme", "value"]].to_numpy().tolist()
    if not others:
        return
    names, second = scheme_names(results), others[0][0]
    sentence = "It is followed by " + _listed([f"{names[scheme]} with {_number(value)}" for scheme, value in others])
    if overspenders(results.summary).keys().isdisjoint((best, second)):
        low = results.difference(best, second, column, user="all", at=point)["difference_low"].iloc[0]
        sentence += (
            f". Its lead over {second} is {'' if low > 1e-9 * ranked['value'].iloc[0] else 'not '}significant at 95 %"
        )
    yield sentence


def _errors(row: pd.Series, under: str) -> Iterator[str]:
    """Of one scheme at one point, for all users together."""
    places = {"ber": "the UEs", "eve_ber": "the eavesdroppers", "outside_ber": "the listeners"}
    if parts := [f"{row[column]:.3g} at {place}" for column, place in places.items() if pd.notna(row[column])]:
        yield f"{under}, the BER is {_listed(parts)}"
    if pd.notna(row["secrecy_outage"]):
        yield f"{under}, the secrecy outage probability is {row['secrecy_outage']:.3g}"


def _over_the_sweep(results: Results, column: str) -> Iterator[str]:
    rows, keys = measure(results, column, {}, "all").dropna(subset="value"), list(results.swept)
    rows["scheme"] = rows["scheme"].map(scheme_names(results))
    points = [part.sort_values("value", ascending=False) for _, part in rows.groupby(keys, sort=False)] if keys else []
    if len(points) < 2:
        return
    best = sorted((point.head(1).to_dict("records")[0] for point in points), key=lambda row: row["value"])
    ends = [
        f"{_number(row['value'])} ({describe({key: row[key] for key in keys})})"
        + OVER_BUDGET * row["scheme"].endswith(OVER_BUDGET)
        for row in (best[0], best[-1])
    ]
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
