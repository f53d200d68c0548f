"""The HTML page, and the files that go with it."""

import base64
import os
from functools import partial
from pathlib import Path

import jinja2
import pandas as pd
import tomli_w

from linksim.errors import InputError
from linksim.report.figures import render
from linksim.report.findings import findings
from linksim.report.plates import Plate, plates
from linksim.results.display.measures import User, own_unit, scheme_names
from linksim.results.display.text import detail, overview
from linksim.results.display.words import COLUMNS, SCHEMES, name_of
from linksim.results.labels import rows_at
from linksim.results.loading import Study, opened
from linksim.results.results import cautions_of
from linksim.results.store import write_atomically
from linksim.study.engines import share_out

_MAX_ROWS, _OPEN_ROWS = 1000, 20  # a longer table is folded


def write_report(
    results: Study, folder: str | os.PathLike[str] | None = None, *, user: User = 1, journal: bool = False
) -> Path:
    """Write report.html, which needs no other file, figures/ as PDF and PNG, and the summary as CSV, .mat and LaTeX.

    Args:
        results: what `run` returned, or its folder.
        folder: by default that of the results.
        user: whose error ratios the figures show, from 1; or "all" to pool them, as the commands do.
        journal: make the files in figures/ a journal's column, with rates in bit/s/Hz and the schemes' printed names.

    Returns:
        The page's path.

    Examples:
        >>> import linksim
        >>> results = linksim.run({"schemes": ["effin"], "ofdm.waveform": False, "stop.drops": 2}, workers=1)
        >>> write_report(results, "first").as_posix()
        'first/report.html'
    """
    results = opened(results)
    folder = folder or results.folder
    if folder is None:
        raise InputError("These results were not stored, so the report has no folder. Give one.")
    folder = Path(folder)
    rows_at(results.pooled if user == "all" else results.summary, {"user": user})
    tables = {"All users together": overview(results), "Each user": detail(results)}  # the workers then get `pooled`
    shown = list(plates(results, user, journal))
    slowest_first = sorted(shown, key=lambda plate: -len(plate.plots))
    pictures = dict(share_out([partial(_write_plate, plate, folder / "figures", journal) for plate in slowest_first]))
    for ending in ("csv", "mat", "tex"):
        results.export(folder / f"summary.{ending}")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("linksim.report", "."), autoescape=True, trim_blocks=True
    )
    page = environment.get_template("page.html").render(
        results=results,
        findings=findings(results),
        schemes={
            shown: SCHEMES.get(name, ("", "a scheme of your own"))[1] for name, shown in scheme_names(results).items()
        },
        cautions=cautions_of(results),
        plates=shown,
        pictures=pictures,
        tables=tables,
        columns=COLUMNS | dict.fromkeys(results.derived, ("", "a column of your own")),
        name_of=name_of,
        unit_of=partial(own_unit, results),
        width_rem=_width_rem,
        max_rows=_MAX_ROWS,
        open_rows=_OPEN_ROWS,
        scenario=tomli_w.dumps(results.scenario),
    )
    write_atomically(folder / "report.html", page.encode())
    return folder / "report.html"


def _width_rem(table: pd.DataFrame) -> float:
    """A generous estimate of the width that a table needs. An interval wraps below its value, and adds none."""
    total = 0.0
    for name, cells in table.head(_MAX_ROWS).astype(str).items():
        values = cells.str.partition(" [")[0] if name in COLUMNS else cells.str[:16]
        total += 0.9 + 0.55 * max(values.str.len().max(), *(1.1 * len(word) for word in name_of(name).split()))
    return total


def _write_plate(plate: Plate, folder: Path, journal: bool) -> tuple[str, dict[str, str]]:
    """Write a figure's files, and return its name and its pictures for the page: wide, and narrow for phones."""
    figures = {"wide": plate.wide(), "narrow": plate.narrow(journal)}
    pictures = {
        form: render(figure, "png", 600 if journal and form == "narrow" else 170) for form, figure in figures.items()
    }
    filed = "narrow" if journal else "wide"
    write_atomically(folder / f"{plate.name}.png", pictures[filed])
    write_atomically(folder / f"{plate.name}.pdf", render(figures[filed], "pdf", 300))
    return plate.name, {form: base64.b64encode(picture).decode() for form, picture in pictures.items()}
