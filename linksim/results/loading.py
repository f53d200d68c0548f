"""Opening a results folder, finished or not, of this release or an earlier one."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

from linksim.errors import InputError, LinksimWarning
from linksim.results.curve import Tally
from linksim.results.manifest import Manifest
from linksim.results.reader import stored_batches
from linksim.results.results import Results, doubts_about
from linksim.results.store import DamagedPartError, FolderStore
from linksim.results.tables import summarize

Study = Results | str | os.PathLike[str]
# The failures that model revision 1 rightly stored for a built-in scheme. It stored faults of the machine as well.
_DESIGN_FAILURES = ("The relay oscillates", "RuntimeError: CVXPY", "SolverError")


def load(folder: str | os.PathLike[str]) -> Results:
    """The results stored in a folder. Of an unfinished run, it gives each row's drops up to the first gap.

    Results of every earlier release open with their numbers. Columns that they lack are NaN.

    Examples:
        >>> import linksim, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     results = linksim.run({"schemes": ["effin"], "stop.drops": 2}, out=folder, workers=1)
        ...     linksim.load(folder).summary.equals(results.summary)
        True
    """
    store = FolderStore.for_reading(Path(folder))
    summary = store.read_summary()
    if summary is None:
        tallies = [Tally(curve) for curve in store.manifest.curves]
        for tally in tallies:
            try:
                for batch in stored_batches(store, tally.curve, tally.curve.rule.drops):
                    tally.add(batch)
            except DamagedPartError as damage:
                warnings.warn(f"{damage} Run the study again to replace it.", LinksimWarning, stacklevel=2)
        summary = summarize(tallies, store.manifest)
    names = summarize([Tally(store.manifest.curves[0])], store.manifest).columns
    results = Results(store, summary.reindex(columns=[*summary, *(name for name in names if name not in summary)]))
    if store.manifest.model_revision == 1:
        _warn_of_stored_faults(results, store.manifest)
    for doubt in doubts_about(results):
        warnings.warn(doubt, LinksimWarning, stacklevel=2)
    return results


def opened(study: Study) -> Results:
    """Results, or those that a folder holds."""
    if not isinstance(study, Results | str | os.PathLike):
        raise InputError(f"results is {study!r:.80}. Pass what linksim.run returns, or its folder.")
    return study if isinstance(study, Results) else load(study)


def _warn_of_stored_faults(results: Results, manifest: Manifest) -> None:
    built_in = [name for name, mark in manifest.fingerprints.items() if mark == "built-in"]
    with suppress(InputError):  # damaged parts are named when they are asked for
        failed = results.failures[results.failures["scheme"].isin(built_in)]["failure"]
        if faults := [why for why in failed if not why.startswith(_DESIGN_FAILURES)]:
            warnings.warn(
                f"{len(faults)} drops in {results.folder} count as outages, but met a fault of linksim or of the "
                f"machine ({faults[0]}). Their rates are too low. Run the study again to compute them.",
                LinksimWarning,
                stacklevel=3,
            )
