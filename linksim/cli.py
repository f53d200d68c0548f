"""The command line. Heavy imports wait inside the commands, so that --help is quick."""

import io
import re
import shutil
import sys
import textwrap
import traceback
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import linksim
from linksim import gallery
from linksim.errors import FaultError, InputError, LinksimWarning, OutdatedReportWarning

if TYPE_CHECKING:
    from linksim import Results, Scenario

_ROWS = 12  # of the printed table, which then fits a screen together with the findings
app = typer.Typer(
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _keys(incomplete: str) -> list[str]:
    from linksim.scenario.schema import KEYS

    return [f"{key}=" for key in ("schemes", *KEYS) if key.startswith(incomplete)]


def _schemes() -> list[str]:
    from linksim.schemes import SCHEMES

    return list(SCHEMES)


def _examples() -> list[str]:
    return list(gallery.examples())


ScenarioPath = Annotated[
    Path | None, typer.Argument(metavar="SCENARIO", help="A TOML file; by default the only one in this folder.")
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key; several values, as in 0:5:30, sweep it. KEY= unsets it.",
        autocompletion=_keys,
    ),
]
Journal = Annotated[bool, typer.Option("--journal", help="Size the figure files for a journal's column.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(linksim.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Simulate physical-layer security in an OFDM network with a leakage-neutralizing relay."""


@app.command()
def run(
    scenario: ScenarioPath = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default results/ and the scenario's name.")
    ] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes; by default all cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    changes: Changes = None,
    report: Annotated[bool, typer.Option(help="Write the page and the figures.")] = True,
    journal: Journal = False,
) -> None:
    """Run a study, or continue it."""
    study = _read(scenario, changes)
    from linksim.scenario.scenario import folder_name
    from linksim.study.engines import staying_workers

    out = out or Path("results", folder_name(study.name))
    if report:
        warnings.filterwarnings("ignore", category=OutdatedReportWarning)
    with staying_workers():  # they draw the report's figures
        try:
            results = linksim.run(study, out, workers, scheduler=scheduler, progress=True)
        except InputError:
            raise
        except (KeyboardInterrupt, Exception):
            print(f"Stopped. Finished work is kept in {out}, and the same command continues it.", file=sys.stderr)
            raise
        _present(results, out, report, journal)
    if failed := ", ".join(results.summary.query("stopped_by == 'failed'")["scheme"].unique()):
        raise InputError(f"There are no results for {failed}: a warning above says where it failed.")


def _present(results: "Results", out: Path, report: bool, journal: bool) -> None:
    from linksim.report import write_report
    from linksim.report.findings import findings
    from linksim.results.display.text import screen
    from linksim.results.results import shown_point

    for sentence in findings(results):
        print(textwrap.fill(sentence, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False))
    print(f"\nAll users together, ± 95 % intervals:\n{screen(results, _ROWS, shown_point(results))}", flush=True)
    print(f"Every row, user and column: {out / 'summary.csv'}", file=sys.stderr)
    if report:
        print(f"Report: {write_report(results, out, user='all', journal=journal)}", file=sys.stderr)


@app.command()
def check(
    scenario: ScenarioPath = None,
    changes: Changes = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the layout to this .png or .pdf.")] = None,
    estimate: Annotated[bool, typer.Option(help="Estimate time and memory from a few trial drops.")] = True,
) -> None:
    """Check a scenario, and print its link budget and what it will cost."""
    study = _read(scenario, changes)
    from linksim.numerics.cache import warn_if_unkept
    from linksim.report.check import check_text, cost_text, write_layout
    from linksim.results.packages import require_extras
    from linksim.scenario.scenario import points_of

    for caution in study.cautions:
        warnings.warn(caution, LinksimWarning, stacklevel=1)
    runs_here = True
    try:
        require_extras(points_of(study))
    except InputError as missing:  # only a warning, as a cluster's workers may have it
        warnings.warn(str(missing), LinksimWarning, stacklevel=1)
        runs_here = False
    warn_if_unkept()
    if plot:
        write_layout(study, plot)
    print(check_text(study, budget=runs_here), flush=True)
    if estimate and runs_here:
        print(f"\n{cost_text(study)}")


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run, finished or not.")],
    user: Annotated[str, typer.Option(metavar="N", help="Whose error ratios the figures show.")] = "all",
    journal: Journal = False,
) -> None:
    """Write the HTML page, figures as PDF and PNG, and the summary as CSV, .mat and LaTeX."""
    from linksim.report import write_report

    print(write_report(linksim.load(folder), folder, user=int(user) if user.isdecimal() else user, journal=journal))


@app.command()
def replay(
    scheme: Annotated[str, typer.Option(metavar="NAME", autocompletion=_schemes)],
    scenario: ScenarioPath = None,
    drop: Annotated[int, typer.Option(metavar="N", help="The drop's number, from 0.")] = 0,
    changes: Changes = None,
    trace: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the event trace as CSV.")] = None,
    samples: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each node's IQ samples as .npz or .mat.")
    ] = None,
) -> None:
    """Simulate one drop again and print its events. Choose the sweep point with --set."""
    try:
        again = linksim.replay(_read(scenario, changes), scheme, drop)
    except FaultError as fault:
        traceback.print_exception(fault.__cause__)
        raise
    if samples:
        from linksim.results.exports import write_arrays

        write_arrays(samples, again.samples | {"sample_rate_hz": again.sample_rate_hz})
    print(again.trace.to_string(index=False), end="\n\n")
    print(again.blocks[["block", "user", "bits", "ber", "eve_ber", "rate", "leakage", "outage"]].to_string(index=False))
    if again.failure:
        print(again.failure, file=sys.stderr)
    if trace:
        again.trace.to_csv(trace, index=False)


@app.command()
def init(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Without one, list the examples.", autocompletion=_examples)
    ] = None,
) -> None:
    """Copy an example, such as three-cell, into this folder."""
    if name is None:
        examples = gallery.examples()
        indent, width = max(map(len, examples)) + 2, shutil.get_terminal_size((1000, 0)).columns
        for known, path in examples.items():
            first, others = known.ljust(indent), " " * indent
            text = gallery.description(path) or "-"
            print(textwrap.fill(text, max(width, 60), initial_indent=first, subsequent_indent=others))
        return
    written = gallery.copy_example(name, Path())
    command = "python" if written[0].suffix == ".py" else "linksim run"
    print(f"Wrote {', '.join(map(str, written))}. Next: {command} {written[0]}")


def _read(path: Path | None, changes: list[str] | None) -> "Scenario":
    if path is None:
        found = [path for path in sorted(Path().glob("*.toml")) if path.name != "pyproject.toml"]
        if len(found) != 1:
            raise InputError(
                f"This folder has {len(found)} scenario files. Name one, or make one: linksim init three-cell"
            )
        path = found[0]
    return linksim.Scenario.from_file(path, dict(map(_change, changes or ())))


def _change(text: str) -> tuple[str, Any]:
    """A --set argument. Its value is written as in a scenario file, or else is plain text."""
    from linksim.scenario.file import read_value

    key, equals, written = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set {text} has no value. Write KEY=VALUE, as in --set power.tx_db=30.")
    try:
        value = read_value(written)
    except InputError as error:
        raise InputError(f"--set {text}: {error}") from None
    except ValueError:
        # A shell takes the quotes out of ["effin", "joint"].
        value = re.findall(r"[^,\s]+", written.strip("[]")) if written.startswith("[") else written or None
    return (f"sweep.{key}" if _asks_for_a_sweep(key, value) else key), value


def _asks_for_a_sweep(key: str, value: Any) -> bool:
    """Whether this is no value of the key, but a list or a range of them."""
    from linksim.scenario.keys import flatten, standard
    from linksim.scenario.sweep import read_axes

    with suppress(InputError):
        if value is None or key.lower() in ("schemes", "name", "description") or key.lower().startswith("sweep"):
            return False
        ((name, values),) = (pair for axis in read_axes(flatten({f"sweep.{key}": value})) for pair in axis.items())
        try:
            standard(name, value)
        except InputError:
            return len(values) > 1
    return False


def _for_the_shell(error: Exception) -> str:
    """A message with the command line's flags in place of Python's arguments."""
    return str(error).replace("`out`", "--out").replace("`at`", "--set").replace("`linksim.replay`", "`linksim replay`")


def main() -> None:
    """Run the command line. Bad input exits with 2, and a failure of the system with 1, without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app(prog_name="linksim")
    except (InputError, FaultError, OSError, MemoryError) as error:
        remedy = (
            f"Out of memory{f' ({error})' if str(error) else ''}. Use fewer workers; `linksim check` estimates each."
        )
        print(f"Error: {remedy if isinstance(error, MemoryError) else _for_the_shell(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
