"""What a run says while it works, and beforehand. The clock is a count of work, so nothing here is timed."""

import re
import threading
import time
from contextlib import closing

import numba
import pytest
from rich import console

import linksim
from linksim.report import check
from linksim.schemes import SCHEMES
from linksim.study import engines, estimate, progress, runner
from tests.helpers import TINY, even, point, run, scenario


def test_a_log_gets_plain_lines_during_a_drop(monkeypatch):
    lines, wrote = [], threading.Event()
    monkeypatch.setattr(progress, "_FIRST_LINE_S", 0.01)
    monkeypatch.setattr(progress, "print", lambda text, **_: (lines.append(text), wrote.set()), raising=False)

    def slow(channels, tx_power, relay_power):
        wrote.clear()
        assert wrote.wait(60)
        return even(channels, tx_power, relay_power)

    run(TINY, {"schemes": [slow], "stop.drops": 2}, progress=True)
    assert all(
        re.fullmatch(r"study: \d/2 drops in [\d:]+(, about [\d:]+ left|, compiling.*)?\n", line) for line in lines
    )
    assert sorted({line[7] for line in lines}) == ["0", "1", "2"]


@pytest.mark.parametrize("start", [engines.InProcess, lambda: engines.Processes(1)])
def test_an_engine_knows_when_it_compiles(start, monkeypatch):
    monkeypatch.setattr(progress, "_SIGN_S", 100)
    with closing(start()) as engine:
        assert engine.activity() == ""
        engine.submit(lambda: numba.njit(lambda: 1)()).result()
        assert "compiling" in engine.activity()
        monkeypatch.setattr(progress, "_SIGN_S", 0)
        assert engine.activity() == ""


@pytest.mark.parametrize("terminal", ["0", "1"])
def test_the_progress_says_what_holds_the_run_up(terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_LINE_S", 0.01)
    monkeypatch.setattr(
        progress,
        "Console",
        lambda **more: console.Console(force_interactive=terminal == "1", force_terminal=True, _environ={}, **more),
    )
    shown, deadline = "", time.monotonic() + 60
    with progress.showing("study", 0, 5, lambda: "compiling"):
        while "compiling" not in (shown := shown + capsys.readouterr().err):
            assert time.monotonic() < deadline
            time.sleep(0.01)


@pytest.mark.filterwarnings("error")
def test_a_notebook_gets_a_bar_without_widgets(monkeypatch, capsys):
    monkeypatch.setattr(console, "_is_jupyter", lambda: True)
    run(TINY, progress=True)
    assert re.search(r"\rstudy █{25} 10/10 drops in [\d:]+ *\n$", capsys.readouterr().err)


@pytest.fixture
def costly(monkeypatch):
    """`effin` costs M² / 1000 seconds and `ic-fs` 0.1 + M / 100. Gives the widths that were tried."""
    clock, widths = [0.0], []
    monkeypatch.setattr(estimate.time, "process_time", lambda: clock[0])

    def costing(seconds):
        def scheme(channels, tx_power, relay_power):
            clock[0] += seconds(channels.subcarriers)
            widths.append(channels.subcarriers)
            return even(channels, tx_power, relay_power)

        return scheme

    monkeypatch.setitem(SCHEMES, "effin", costing(lambda m: m**2 / 1000))
    monkeypatch.setitem(SCHEMES, "ic-fs", costing(lambda m: 0.1 + m / 100))
    return widths


@pytest.mark.parametrize(("keys", "designs"), [({}, 1), ({"csi.mode": "error", "csi.error_db": -20}, 12)])
def test_the_cost_of_a_wide_carrier_follows_from_narrow_ones(costly, keys, designs):
    wide = point({"ofdm.lte_bandwidth_mhz": 20, "ofdm.blocks_per_drop": 12}, keys)
    schemes = {name: name for name in ("effin", "ic-fs")}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimate, "_SLOW_S", 2)
        cost = estimate.drop_cost(wide, schemes, memory=True)
    assert cost.seconds == pytest.approx({"effin": 1440 * designs, "ic-fs": 12.1 * designs}, rel=0.002)
    assert max(costly) == 75
    assert cost.bytes > 16 * 1200 * 14 * 8  # the grids of one block at the relay and the receivers


def test_check_adds_up_the_study(costly, monkeypatch):
    monkeypatch.setattr(check, "local_workers", lambda: 4)
    keys = TINY | {"schemes": ["effin", "ic-fs"], "ofdm.subcarriers": None, "sweep.ofdm.subcarriers": [10, 20]}
    assert "Time: about 25 s on 4 workers" in check.cost_text(scenario(keys, {"stop.drops": 100}))
    text = check.cost_text(scenario(keys, {"stop.drops": 2400, "stop.errors": 5}))
    assert "5 s to 10 min" in text
    assert "effin 400 ms, ic-fs 300 ms" in text


def test_a_long_drop_is_announced_before_it_starts_and_only_while_it_is_needed(costly, monkeypatch, tmp_path, recwarn):
    monkeypatch.setattr(runner, "_LARGE", 1e4)
    keys = {"ofdm.lte_bandwidth_mhz": 10, "stop.drops": 1, "schemes": ["ic-fs", "effin"]}
    with pytest.warns(linksim.LinksimWarning, match=r"600 subcarriers will take about .* under 'effin'"):
        run(keys, out=tmp_path)
    assert costly[0] < 600
    run(keys, out=tmp_path)
    run(keys, {"schemes": ["ic-fs"]})
    assert not recwarn.list


@pytest.mark.parametrize("more", [{}, {"ofdm.symbols_per_block": 300}])
def test_a_size_that_is_refused_comes_with_the_largest_that_fit(more):
    large = TINY | {"network.users": 16, "network.relay_antennas": 64, "ofdm.subcarriers": 8192} | more
    with pytest.raises(linksim.InputError) as refusal:
        scenario(large)
    assert float(re.search(r"about ([\d.]+) GiB; the limit is 4 GiB", str(refusal.value))[1]) > 4
    sizes = re.findall(r"([\w.]+) = (\d+)", str(refusal.value))
    assert len(sizes) == 2 - len(more)
    for key, size in sizes:
        scenario(large, {key: int(size), "schemes": ["ic-fs"]})
        with pytest.raises(linksim.InputError, match="limit"):
            scenario(large, {key: int(size) + 1})


def test_the_cost_of_a_long_drop_follows_from_a_few_short_blocks(monkeypatch):
    symbols, attempt = [0], estimate.attempt

    def counting(drop, design):
        symbols[0] += drop.setup.blocks * drop.setup.symbols_per_block
        return attempt(drop, design)

    monkeypatch.setattr(estimate, "attempt", counting)
    monkeypatch.setattr(estimate.time, "process_time", lambda: symbols[0] / 100)
    long = point(TINY, {"ofdm.blocks_per_drop": 50, "ofdm.symbols_per_block": 700})
    assert estimate.drop_cost(long, {"even": even}).seconds["even"] == pytest.approx(350, rel=1e-3)
    assert symbols[0] < 50 * 700 / 10
