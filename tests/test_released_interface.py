"""What the releases offered must keep working. The folders tests/data/release_* record it, and never change."""

import inspect
import json
import pkgutil
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer

import linksim
from linksim.cli import app
from linksim.scenario.keys import plain, standard
from linksim.scenario.schema import DEFAULTS

RELEASE = Path(__file__).parent / "data" / "release_1"
RECORDS = [json.loads(path.read_text()) for path in sorted(RELEASE.parent.glob("release_*/interface.json"))]
each_release = pytest.mark.parametrize("frozen", RECORDS)
TINY = {"schemes": ["effin"], "ofdm.subcarriers": 4, "stop.drops": 2}


def find(name):
    package = next(p for p in ("linksim.report", "linksim.paper", "linksim") if name.startswith(f"{p}."))
    return pkgutil.resolve_name(f"{package}:{name.removeprefix(package)[1:]}")


@pytest.mark.parametrize(("frozen", "name"), [(frozen, name) for frozen in RECORDS for name in frozen["names"]])
def test_a_name_takes_every_call_that_it_took(frozen, name):
    found = find(name)
    if name not in frozen["calls"]:
        return
    now = inspect.signature(found).parameters
    for place, (argument, kind, *default) in enumerate(frozen["calls"][name]):
        assert now[argument].kind.name in (kind, "POSITIONAL_OR_KEYWORD")
        assert kind in ("KEYWORD_ONLY", "VAR_KEYWORD") or list(now).index(argument) == place
        assert default in ([], [repr(now[argument].default)])
    added = now.keys() - {argument for argument, *_ in frozen["calls"][name]}
    assert [a for a in added if now[a].default is now[a].empty and not now[a].kind.name.startswith("VAR")] == []


@each_release
def test_what_is_returned_has_every_attribute_and_column(frozen):
    results, again = linksim.run(TINY, workers=1), linksim.replay(TINY, "effin")
    objects = {"results": results, "replay": again, "scenario": linksim.Scenario(TINY), "design": again.design}
    objects |= {"channels": again.channels, "rates": linksim.evaluate(again.channels, again.design)}
    assert [
        (kind, a) for kind, names in frozen["attributes"].items() for a in names if not hasattr(objects[kind], a)
    ] == []
    tables = {name: getattr(results, name) for name in ("summary", "blocks", "failures")}
    tables |= {"per_drop": results.per_drop(), "difference": results.difference("effin", "effin")}
    tables |= {"trace": again.trace, "replayed": again.blocks}
    assert [(table, c) for table, names in frozen["columns"].items() for c in names if c not in tables[table]] == []


@each_release
def test_every_command_has_its_flags(frozen):
    main = typer.main.get_command(app)
    for name, flags in frozen["commands"].items():
        options = (main.commands[name] if name else main).params
        assert set(flags) <= {flag for option in options for flag in option.opts + option.secondary_opts}, name


@each_release
def test_every_key_has_its_default_and_takes_its_words(frozen):
    assert {key: plain(DEFAULTS[key]) for key in frozen["keys"]} == frozen["keys"]
    words = dict(frozen["words"])
    assert len(linksim.Scenario(TINY | {"schemes": words["schemes"]}).schemes) == len(words.pop("schemes"))
    assert all(standard(key, word) for key, choices in words.items() for word in choices)


@pytest.mark.filterwarnings("error::linksim.LinksimWarning")
@pytest.mark.parametrize("path", sorted(RELEASE.glob("scenarios/*.toml")), ids=lambda path: path.stem)
def test_a_released_scenario_runs_and_is_still_shipped(path):
    scenario = linksim.Scenario.from_file(path)
    middle = {key: values[len(values) // 2] for key, values in scenario.axes.items()}
    summary = linksim.run(scenario.replace(middle | {"stop.drops": 1}), workers=1).summary
    assert summary["secrecy_rate"].max() > 0
    assert (Path(__file__).parents[1] / "scenarios" / path.name).exists()


def test_a_folder_of_the_second_release_opens_with_every_number_that_it_had():
    folder = RELEASE.parent / "release_2" / "results"
    stored, results = pd.read_parquet(folder / "summary.parquet"), linksim.load(folder)
    pd.testing.assert_frame_equal(results.summary[stored.columns], stored, check_dtype=False)
    assert results.summary["served"].isna().all()


def test_the_released_scripts_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    assert runpy.run_path(str(RELEASE / "scenarios" / "own_scheme.py"))["results"].complete
    linksim.run(TINY, "study")
    monkeypatch.setattr(sys, "argv", ["secrecy_distribution.py", "study"])
    runpy.run_path(str(RELEASE / "scenarios" / "secrecy_distribution.py"))
    assert Path("secrecy_distribution.png").exists()
