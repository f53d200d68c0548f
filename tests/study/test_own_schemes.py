"""Users' schemes in files of their own: found, mistyped, corrected."""

import os
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import linksim
from linksim import InputError, LinksimWarning, gallery
from linksim.report import write_report
from tests.helpers import TINY, assert_same, even, run
from tests.oracle import rayleigh

MINE = """import numpy as np
import linksim
from aside import share

def flat(channels, tx_power, relay_power):
    m, n = channels.subcarriers, channels.antennas
    powers = np.tile(share(tx_power) / m, (m, 1))
    return linksim.Design.from_blocks(np.zeros((m, n, n)), powers)
"""
STUDY = TINY | {"schemes": ["ic-fs", "mine.py:flat"], "sweep.power.tx_db": [10, 20], "stop.drops": 12}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)
    Path("aside.py").write_text("def share(power):\n    return 0.5 * power\n")


def parts():
    return {path: path.stat().st_mtime_ns for path in Path("out/parts").glob("*/*")}


def test_a_file_is_found_beside_its_scenario_and_its_code_travels_to_workers(tmp_path, monkeypatch):
    Path("s.toml").write_text('schemes = ["mine.py:flat"]\nofdm.subcarriers = 8\npower.tx_db = 20\nstop.drops = 4')
    monkeypatch.chdir(tmp_path.parent)
    study = linksim.Scenario.from_file(tmp_path / "s.toml")
    assert linksim.replay(study, "flat").design.powers.sum(axis=0) == pytest.approx(50)
    assert str(tmp_path) not in sys.path
    for name in ("mine.py", "aside.py"):
        (tmp_path / name).write_text("raise SystemExit")
    results = linksim.run(study, tmp_path / "out", workers=2)
    assert results.summary[["scheme", "tx_power"]].values.tolist() == 3 * [["flat", pytest.approx(50)]]
    assert_same(linksim.load(tmp_path / "out"), results)


@pytest.mark.parametrize(
    ("entry", "text", "words"),
    [
        ("yours.py:flat", MINE, "no file .*yours.py"),
        ("mine.py:flta", MINE, "no function 'flta'.*'flat'"),
        ("mine.py", MINE, "file.py:function.*flat"),
        ("mine:flat", MINE, "file.py:function"),
        ("mine.py:np", MINE, "no function 'np'"),
        ("mine.py:flat", "\ndef flat(:", r"SyntaxError.*mine.py, line 2"),
        ("mine.py:flat", "\n\nimport nmupy", r"nmupy.*mine.py, line 3"),
        ("mine.py:flat", "import linksim\nlinksim.run({'schemes': 'mine.py:flat'})", "__main__"),
    ],
)
def test_what_cannot_be_loaded_is_named(entry, text, words):
    Path("mine.py").write_text(text)
    with pytest.raises(InputError, match=words):
        linksim.Scenario(schemes=[entry])


def test_a_typo_stops_its_scheme_alone_and_the_correction_computes_only_that():
    Path("mine.py").write_text(MINE.replace("/ m,", "/ mm,"))
    with pytest.warns(LinksimWarning, match=r"'flat' failed on all.*NameError.*mine.py, line 7, in flat: powers ="):
        results = run(STUDY, out="out")
    rows = results.summary.groupby("scheme").first()
    assert rows[["drops", "stopped_by"]].values.tolist() == [[0, "failed"], [12, "drops"]]
    assert results.summary.query("scheme == 'flat'")["secrecy_rate"].isna().all()
    assert write_report(results, "page").exists()
    baselines = parts()
    Path("mine.py").write_text(MINE)
    assert_same(run(STUDY, out="out"), run(STUDY))
    assert baselines.items() < parts().items()
    assert len({path.parent for path in parts()}) == 4


def test_a_failure_names_the_same_place_after_its_code_has_travelled():
    Path("mine.py").write_text(MINE.replace("/ m,", "/ mm,"))
    flat = cloudpickle.loads(cloudpickle.dumps(linksim.Scenario(schemes="mine.py:flat").schemes["flat"]))
    with pytest.raises(InputError, match=r"mine.py, line 7, in flat: powers ="):
        run(TINY, {"schemes": [flat]})


def test_an_edit_of_a_module_beside_the_file_counts_and_can_be_undone():
    before, text = run(STUDY, out="out"), Path("aside.py").read_text()
    Path("aside.py").write_text(text.replace("0.5", "0.25"))
    with pytest.warns(LinksimWarning, match="'flat'.*has changed.*replaced-flat"):
        assert_same(run(STUDY, out="out"), run(STUDY))
    (kept,) = Path("out").glob("replaced-*")
    assert linksim.load(kept).blocks["rate"].tolist() == before.blocks.query("scheme == 'flat'")["rate"].tolist()
    both = parts()
    Path("aside.py").write_text(text)
    with pytest.warns(LinksimWarning, match="has changed"):
        assert_same(run(STUDY, out="out"), before)
    assert parts() == both


def test_failures_of_a_stopped_scheme_are_not_stored(monkeypatch):
    def licensed(channels, tx_power, relay_power):
        return os.environ["LINKSIM_TEST_LICENCE"] and even(channels, tx_power, relay_power)

    with pytest.raises(InputError, match="KeyError"):
        run(TINY, {"schemes": [licensed]}, out="out")
    monkeypatch.setenv("LINKSIM_TEST_LICENCE", "yes")
    assert not run(TINY, {"schemes": [licensed]}, out="out").summary["failed_drops"].any()


def test_a_scheme_that_fails_at_some_points_only_goes_on():
    def choosy(channels, tx_power, relay_power):
        return even(channels, tx_power, relay_power) if tx_power[0] < 50 else None

    with pytest.warns(LinksimWarning, match="12 drops failed.*returned None.*infeasible"):
        summary = run(STUDY, {"schemes": [choosy]}).summary
    assert summary["failed_drops"].tolist() == [0, 0, 0, 12, 12, 12]


@pytest.mark.parametrize("powers", [lambda value: value, lambda value: 2 * value, lambda value: np.maximum(value, 0)])
def test_a_solvers_none_is_named(powers):
    def unsolved(channels, tx_power, relay_power):
        return linksim.Design.from_blocks(np.zeros((8, 4, 4)), powers(None))

    with pytest.raises(InputError, match=r"test_own_schemes.py, line.*infeasible|infeasible.*test_own_schemes.py"):
        run(TINY, {"schemes": [unsolved]})


def test_the_cvxpy_example_is_water_filling_until_a_users_rate_binds():
    fair = linksim.Scenario.from_file(gallery.copy_example("cvxpy-scheme", Path())[0]).schemes["fair"]
    channels, budgets = rayleigh(np.random.default_rng(0), 3, 8, 4), ([10.0, 100.0, 300.0], 100.0)
    best = linksim.evaluate(channels, linksim.design("effin", channels, *budgets)).secrecy
    free, bound, beyond = (linksim.design(fair, channels, *budgets, least_rate=r) for r in (0, 1.05 * best.min(), 99))
    assert linksim.evaluate(channels, free).secrecy == pytest.approx(best, rel=1e-3)
    assert linksim.evaluate(channels, bound).secrecy.min() == pytest.approx(1.05 * best.min(), rel=1e-4)
    assert not beyond.feasible
    assert np.array_equal(free.powers > 0, linksim.design("effin", channels, *budgets).powers > 0)
