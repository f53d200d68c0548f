"""Which figures a study gets, with their captions."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from linksim.report.drop_plots import plot_layout, plot_subcarriers
from linksim.report.figures import Plot, panels
from linksim.report.loss_plot import largest_losses, plot_losses
from linksim.report.map_plot import plot_map
from linksim.report.signal_plots import plot_constellation
from linksim.report.style import DASHES
from linksim.report.sweep_plots import held_at, plot_distribution, plot_sweep
from linksim.results.display.measures import SPECTRAL, User, main_rate, overheard
from linksim.results.display.words import describe, in_sentence, name_of
from linksim.results.results import Results, example_drop, shown_point
from linksim.scenario.sweep import POSITION_KEYS

_WIDE_IN, _NARROW_IN = 9.0, 3.9
_MOST_LINES = 12


class Plate(NamedTuple):
    """A figure's file name without an ending, its caption and its plots, of which `across` fit a narrow column."""

    name: str
    caption: str
    plots: list[Plot]
    across: int = 1
    tall: bool = False

    def wide(self) -> Figure:
        """For a screen."""
        columns = min(2 * self.across, len(self.plots))
        return panels(self.plots, columns, (_WIDE_IN / columns, (4.4 if self.tall else 3.4) / self.across**0.6))

    def narrow(self, journal: bool = False) -> Figure:
        """For a phone, or for a journal's column."""
        width = _NARROW_IN / min(self.across, len(self.plots))
        return panels(
            self.plots, self.across, (width, width * (0.9 if self.tall or self.across > 1 else 0.74)), journal
        )


def plates(results: Results, user: User, journal: bool = False) -> Iterator[Plate]:
    """Every figure that these results have data for. Error ratios are that user's, or pooled over "all"."""
    unit = SPECTRAL if journal else None
    axes = [name.split(", ")[0] for name in results.scenario.get("sweep", {})]
    as_lines = {_second_key(results, key, axes) for key in axes if key not in POSITION_KEYS}
    for key in [key for key in axes if key != "eavesdroppers.receiver" or key not in as_lines] or ["scheme"]:
        if key in POSITION_KEYS:
            yield _map(results, key, unit)
        else:
            yield from _sweeps(results, key, _second_key(results, key, axes), user, unit)
    where, schemes = _where(shown_point(results)), results.scenario["schemes"]
    if losses := " ".join(f"{sentence}." for _, sentence in largest_losses(results, shown_point(results))):
        caption = f"Where the secret bits go{where}. The pale end of a bar is what its step took. {losses}"
        yield Plate("losses", caption, [partial(plot_losses, results)], tall=True)
    column = "secrecy_rate" if overheard(results) else "rate"
    plots: list[Plot] = [partial(plot_distribution, results, column, unit=unit)]
    yield Plate("secrecy_distribution", f"The {in_sentence(column)} of single users in single drops{where}.", plots)
    if "layout" in results.scenario:
        ues = example_drop(results).query("series == 'ue'")
        drawn = ", with a sample of the places where the UEs are drawn" * (ues["x"].nunique() > ues["user"].nunique())
        yield Plate("layout", f"The layout{drawn}{where}.", [partial(plot_layout, results)], tall=True)
    if results.summary["bits"].any():
        receivers = ("ue", "eve") if overheard(results) else ("ue",)
        plots = [partial(plot_constellation, results, scheme, who) for scheme in schemes for who in receivers]
        yield Plate("constellations", f"Equalized symbols in drop 0{where}.", plots, across=2)
    plots = [
        partial(plot_subcarriers, results, name) for name in ("power", "leakage" if overheard(results) else "rate")
    ]
    alone = " Eavesdroppers who hear the streams together can learn more." * overheard(results)
    yield Plate("subcarriers", f"Each subcarrier in drop 0, summed over the users{where}.{alone}", plots)


def _sweeps(results: Results, key: str, by: str | None, user: User, unit: str | None) -> Iterator[Plate]:
    summary, sweep = results.summary, partial(plot_sweep, results, key=key, by=by, user=user)
    held = held_at(results, {by: None} if by else {}, free=key)
    where = _where({name: value for name, value in held.items() if name != by}) + ". Bars are 95 % intervals."
    whose = "" if summary["user"].max() == 1 else " of all users together" if user == "all" else f", user {user}"

    def plate(name: str, subject: str, *columns: str, **options: Any) -> Iterator[Plate]:
        if present := [column for column in columns if summary[column].notna().any()]:
            plots: list[Plot] = [partial(sweep, column, **options) for column in present]
            yield Plate(f"{name}_vs_{key}", subject + where, plots)

    subject = "Secret bits delivered, summed over the users, and the share of blocks with a message"
    yield from plate("secret_bits", subject, "secret_mbps", "served", user="all")
    yield from plate("secrecy_outage", f"Blocks below the target secrecy rate{whose}", "secrecy_outage")
    rates = ("sum_secrecy_rate", "leakage") if overheard(results) else ("rate",)
    secrecy = list(plate("secrecy", "By formula, summed over the users", *rates, user="all", unit=unit))
    ratios = ("ber", "eve_ber") if summary["bits"].any() else ("predicted_ber", "predicted_eve_ber")
    errors = list(plate("ber", f"Bit error ratio{whose}", *ratios[: 1 + overheard(results)]))
    yield from secrecy + errors if overheard(results) else errors + secrecy
    if summary["codewords"].any():
        yield from plate("bler", f"Codeword error ratio{whose}", "bler", "eve_bler")
        yield from plate("goodput", f"Goodput{whose}", "goodput_mbps", "eve_goodput_mbps")
    if not summary["leakage"].equals(summary["outside_leakage"]):  # a single user's are its eavesdroppers
        yield from plate("listeners", f"Outside listeners{whose}", "outside_leakage", "outside_secrecy_rate", unit=unit)
    for name in results.derived:
        yield from plate(re.sub(r"\W", "_", name), f"{name_of(name)}{whose}", name)


def _second_key(results: Results, key: str, axes: list[str]) -> str | None:
    """A key that has few enough values to give each a line."""
    room = min(_MOST_LINES // len(results.scenario["schemes"]), len(DASHES))
    fitting = [other for other in axes if other not in (key, *POSITION_KEYS) and 1 < len(results.swept[other]) <= room]
    return fitting[0] if fitting else None


def _map(results: Results, key: str, unit: str | None) -> Plate:
    at = held_at(results, {}, free=key)
    column = "outside_secrecy_rate" if key == "layout.listeners_m" else main_rate(results)
    plots: list[Plot] = [
        partial(plot_map, results, column, scheme, at=at, user="all", unit=unit)
        for scheme in results.scenario["schemes"]
    ]
    caption = f"{name_of(column)} over the grid, summed over the users{_where(at)}. Triangles are base stations."
    return Plate(f"secrecy_vs_{key}", caption, plots, tall=True)


def _where(values: dict[str, Any]) -> str:
    return f", at {describe(values)}" if values else ""
