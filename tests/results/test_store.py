"""Nothing is lost, and nothing is mixed."""

import errno
import json
import os
import shutil
from functools import partial
from types import SimpleNamespace

import pandas as pd
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal
from scipy.io import loadmat

import linksim
from linksim import InputError, LinksimWarning
from linksim.results.manifest import Manifest
from linksim.results.store import FolderStore
from linksim.study import runner
from tests.helpers import TINY, assert_same, even, run, scenario
from tests.oracle import DATA

STUDY = TINY | {"schemes": ["effin", "ic-fs"], "sweep.power.tx_db": [10, 20], "stop.drops": 12}


@pytest.fixture(scope="module")
def whole():
    return run(STUDY)


@pytest.fixture
def simulated(monkeypatch):
    """The (tx power, scheme, drop) of everything that is simulated."""
    log, real = [], runner.simulate_drops

    def logged(point, schemes, drops):
        log.extend((point.settings.power.tx_db, scheme, drop) for scheme in schemes for drop in drops)
        return real(point, schemes, drops)

    monkeypatch.setattr(runner, "simulate_drops", logged)
    return log


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_same_seed_gives_the_same_table_and_another_does_not(whole):
    assert_same(run(STUDY), whole)
    assert not run(STUDY, {"seed": 2}).summary["rate"].equals(whole.summary["rate"])


def test_without_a_folder_nothing_is_stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(STUDY).folder is None
    assert not list(tmp_path.iterdir())


def test_stored_results_load_whole_and_say_how_they_were_made(tmp_path, whole):
    run(STUDY, out=tmp_path)
    assert_same(linksim.load(tmp_path), whole)
    for path in tmp_path.rglob("*.parquet"):
        about = json.loads(pq.read_schema(path).metadata[b"linksim"])
        assert (about["format_version"], about["scenario"]["network"]["users"]) == (1, 3)
        assert about["versions"]["pandas"] == pd.__version__
    assert list(pd.read_csv(tmp_path / "summary.csv", engine="pyarrow")["rate"]) == list(whole.summary["rate"])


def test_more_drops_points_and_schemes_reuse_what_is_there(tmp_path, whole, simulated):
    run(STUDY, {"schemes": "effin", "sweep.power.tx_db": None, "power.tx_db": 20, "stop.drops": 5}, out=tmp_path)
    assert_same(run(STUDY, out=tmp_path), whole)
    assert len(run(STUDY, {"stop.drops": 3}, out=tmp_path).blocks) == 2 * 2 * 3 * 3
    assert_same(run(STUDY, out=tmp_path), whole)
    assert len(simulated) == len(set(simulated)) == 2 * 2 * 12


def test_a_report_that_a_run_outdates_is_named(tmp_path, recwarn):
    run(STUDY, out=tmp_path)
    (tmp_path / "report.html").write_text("")
    run(STUDY, out=tmp_path)
    assert not recwarn.list
    with pytest.warns(LinksimWarning, match=r"out of date.*summary\.mat"):
        run(STUDY, {"stop.drops": 13}, out=tmp_path)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupted_run_can_be_read_and_ends_like_an_uninterrupted_one(tmp_path, whole, monkeypatch, failure):
    writes = iter(range(7))

    def failing_sync(descriptor):
        if next(writes, None) is None:
            os.ftruncate(descriptor, 100)
            raise failure

    with monkeypatch.context() as patch, pytest.raises(type(failure)):
        patch.setattr(os, "fsync", failing_sync)
        run(STUDY, out=tmp_path)
    begun = linksim.load(tmp_path)
    assert not begun.complete
    assert 0 < len(begun.blocks) == begun.summary["drops"].sum() < len(whole.blocks)
    assert_same(run(STUDY, out=tmp_path), whole)


@pytest.mark.parametrize("damage", [lambda raw: raw[:-30], lambda raw: raw[:200] + bytes([raw[200] ^ 1]) + raw[201:]])
def test_a_damaged_part_is_named_and_computed_again(tmp_path, whole, damage, simulated):
    run(STUDY, out=tmp_path)
    part = min(tmp_path.glob("parts/*/*.parquet"))
    part.write_bytes(damage(part.read_bytes()))
    with pytest.raises(InputError, match=part.name):
        _ = linksim.load(tmp_path).blocks
    simulated.clear()
    with pytest.warns(LinksimWarning, match=part.name):
        assert_same(run(STUDY, out=tmp_path), whole)
    assert len(simulated) == int(part.name.split("-")[1])


def test_points_that_share_damaged_parts_both_get_new_ones(tmp_path):
    keys = TINY | {"sweep.csi.mode": ["perfect", "error"], "sweep.csi.error_db": [-30, -20], "stop.drops": 12}
    first = run(keys, out=tmp_path).summary
    for part in tmp_path.glob("parts/*/*.parquet"):
        part.write_bytes(b"x")
    with pytest.warns(LinksimWarning, match="damaged"):
        assert_frame_equal(run(keys, out=tmp_path).summary, first, check_exact=True)


@pytest.mark.parametrize("name", ["manifest.json", "summary.parquet", "examples/*"])
def test_other_damaged_files_are_written_again(tmp_path, whole, name, recwarn):
    run(STUDY, out=tmp_path)
    next(tmp_path.glob(name)).write_bytes(b"{")
    run(STUDY, out=tmp_path)
    recwarn.clear()
    run(STUDY, out=tmp_path)
    assert_same(linksim.load(tmp_path), whole)
    assert not recwarn.list


def test_a_missing_part_is_never_passed_over(tmp_path):
    run(STUDY, out=tmp_path)
    min(tmp_path.glob("parts/*/*.parquet")).unlink()
    with pytest.raises(InputError, match="missing"):
        _ = linksim.load(tmp_path).blocks


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"seed": 2, "sweep.power.tx_db": None, "power.tx_db": 10}, "physics: seed is 1 there and 2 here"),
        ({"ofdm.modulation": "64qam"}, "ofdm.modulation is 'qpsk' there and '64qam' here"),
        ({"sweep.power.tx_db": None}, "power.tx_db is swept there and 35.0 here"),
    ],
)
def test_different_physics_is_refused_with_the_reason(tmp_path, change, reason):
    run(STUDY, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=reason):
        run(STUDY, change, out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("keep", "fetch"),
    [
        (float, float),
        (lambda share: {"shares": [share]}, lambda kept: kept["shares"][0]),
        (lambda share: SimpleNamespace(share=share), lambda kept: kept.share),
        (lambda share: partial(float, share), lambda kept: kept()),
    ],
)
def test_a_changed_function_is_computed_again_but_not_one_that_keeps_a_log(tmp_path, keep, fetch):
    log, state = [], {"calls": 0}

    def backed_off(share):
        kept = keep(share)

        def own(channels, tx_power, relay_power):
            log.append(relay_power)
            state["calls"] += 1
            return even(channels, fetch(kept) * tx_power, relay_power)

        return own

    run(TINY, {"schemes": [backed_off(0.5)]}, out=tmp_path)
    log.clear()
    before = run(TINY, {"schemes": [backed_off(0.5)]}, out=tmp_path)
    assert not log
    with pytest.warns(LinksimWarning, match=r"'own'.* has changed"):
        after = run(TINY, {"schemes": [backed_off(0.6)]}, out=tmp_path)
    assert after.summary["tx_power"].to_numpy() == pytest.approx(1.2 * before.summary["tx_power"].to_numpy())
    assert_same(linksim.load(next(tmp_path.glob("replaced-own-*"))), before)


def test_a_folder_in_use_or_of_something_else_is_refused(tmp_path):
    with (
        FolderStore.for_writing(tmp_path / "a", Manifest.of(scenario(STUDY))),
        pytest.raises(InputError, match="Another run"),
    ):
        run(STUDY, out=tmp_path / "a")
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="something other"):
        run(STUDY, out=tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match=r"99.*Upgrade"):
        linksim.load(tmp_path)


def fragile(channels, tx_power, relay_power):
    if abs(channels.h[0, 0, 0]) < 0.5:
        raise ArithmeticError("=too weak")
    return even(channels, tx_power, relay_power)


def test_a_failed_design_is_counted_reported_and_can_be_replayed(tmp_path):
    keys = TINY | {"schemes": [fragile], "stop.drops": 20, "seed": 5}
    with pytest.warns(LinksimWarning, match="with seed 5: ArithmeticError"):
        run(keys, out=tmp_path)
    results = linksim.load(tmp_path)
    weak = [drop for drop in range(20) if abs(linksim.replay(scenario(keys), even, drop).channels.h[0, 0, 0]) < 0.5]
    assert weak == list(results.failures["drop"])
    assert results.summary[["drops", "failed_drops", "outage"]].iloc[0].tolist() == [20, len(weak), len(weak) / 20]
    again = linksim.replay(scenario(keys), "fragile", weak[0])
    assert 'raise ArithmeticError("=too weak")' in again.failure


def test_a_fault_of_the_machine_is_not_stored_as_a_failed_design(tmp_path):
    faults = iter([None] * 4 + [MemoryError])

    def own(channels, tx_power, relay_power):
        if fault := next(faults, None):
            raise fault
        return even(channels, tx_power, relay_power)

    with pytest.raises(MemoryError):
        run(TINY, {"schemes": [own]}, out=tmp_path)
    assert_same(run(TINY, {"schemes": [own]}, out=tmp_path), run(TINY, {"schemes": [own]}))


def test_a_point_that_leaves_a_key_unused_can_be_replayed():
    keys = TINY | {"sweep.csi.mode": ["perfect", "error"], "sweep.csi.error_db": [-30, -20]}
    again = linksim.replay(scenario(keys), "effin", at={"csi.mode": "perfect", "csi.error_db": -20})
    assert_frame_equal(again.blocks, linksim.replay(scenario(TINY), "effin").blocks)
    with pytest.raises(InputError, match=r"target_ber.*no effect"):
        scenario(keys).replace({"csi.mode": "perfect", "ofdm.target_ber": 0.01})


def test_a_replay_has_the_numbers_of_the_study(whole):
    again = linksim.replay(whole.scenario, "ic-fs", 7, at={"power.tx_db": 20})
    rows = whole.blocks.query("scheme == 'ic-fs' and drop == 7 and `power.tx_db` == 20").reset_index(drop=True)
    assert_frame_equal(again.blocks, rows[again.blocks.columns], check_exact=True)
    with pytest.raises(InputError, match=r"Give a value for power\.tx_db"):
        linksim.replay(whole.scenario, "ic-fs")


def test_exports_keep_numbers_and_text(tmp_path):
    def formula(channels, tx_power, relay_power):
        return even(channels, tx_power, relay_power)

    formula.__name__ = "=1+1"
    results = run(TINY, {"schemes": [formula], "sweep.power.tx_db": [-5, 5]})
    results.export(tmp_path / "b.csv", "blocks")
    results.export(tmp_path / "s.mat")
    table, struct = pd.read_csv(tmp_path / "b.csv"), loadmat(tmp_path / "s.mat", simplify_cells=True)["summary"]
    assert (set(table["scheme"]), set(table["power.tx_db"])) == ({"'=1+1"}, {-5, 5})
    assert list(struct["power_tx_db"]) == [-5] * 3 + [5] * 3
    assert (list(struct["ber"]), struct["scheme"][0]) == (list(results.summary["ber"]), "=1+1")


def test_results_of_format_1_open_whole(tmp_path):
    """The folder is never written again: every later version must read it as it is."""
    folder = shutil.copytree(DATA / "format_1", tmp_path / "old")
    stored = pd.read_csv(folder / "summary.csv", engine="pyarrow")
    assert_frame_equal(linksim.load(folder).summary[stored.columns], stored, check_dtype=False, check_exact=True)
    (folder / "summary.parquet").unlink()
    results = linksim.load(folder)
    counts = ["bits", "bit_errors", "secrecy_rate", "eve_ber"]
    assert_frame_equal(results.summary[counts], stored[counts])
    assert (len(results.blocks), results.blocks["bit_errors"].sum()) == (
        2 * stored["drops"].sum(),
        stored["bit_errors"].sum(),
    )
