import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import linksim
from linksim import cli, gallery
from linksim.schemes import SCHEMES

SMALL = 'schemes = ["effin", "ic-fs"]\n[ofdm]\nsubcarriers = 8\n[sweep]\npower.tx_db = [10, 20]\n[stop]\ndrops = 3\n'


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `linksim` in a folder that holds small.toml, and gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", None)
    (tmp_path / "small.toml").write_text(SMALL)

    def call(line):
        monkeypatch.setattr(sys, "argv", ["linksim", *line.split()])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return call


def test_run_prints_the_table_and_stores_results_under_the_scenarios_name(command, tmp_path):
    code, table, progress = command("run --workers 1")
    assert (code, table.startswith("- In the middle of the sweep")) == (0, True)
    assert "12/12" in progress
    summary = linksim.load("results/small").summary
    assert f"{summary['sum_secrecy_rate'][0]:.2f}" in table.splitlines()[-4]
    assert (tmp_path / "results/small/report.html").exists()


@pytest.mark.parametrize(
    ("sweep", "last"),
    [
        ("power.tx_db=0:3:30", "These are 12 of 22 rows."),
        ("power.relay_db=20:5:40", "These are 4 of 20 rows, at relay power 30 dB."),
    ],
)
def test_a_long_sweep_is_printed_on_one_screen(command, sweep, last):
    _, out, error = command(f"run --workers 1 --no-report --set stop.drops=1 --set {sweep}")
    lines = out.splitlines()
    assert (len(lines) <= 24, max(map(len, lines)) <= 100, lines[-1]) == (True, True, last)
    assert "results/small/summary.csv" in error


def test_the_workers_draw_the_same_report(command, tmp_path):
    assert [command(f"run --workers {count} --out by{count}")[0] for count in (1, 2)] == [0, 0]
    alone, shared = (tmp_path / name for name in ("by1", "by2"))
    assert (shared / "report.html").read_text() == (alone / "report.html").read_text()
    assert sorted(path.name for path in shared.glob("figures/*")) == sorted(p.name for p in alone.glob("figures/*"))


def test_set_changes_keys_as_a_shell_passes_them(command):
    assert command("run --workers 1 --no-report --out o --set power.tx_db=15 --set schemes=[joint,ic-os]")[0] == 0
    scenario = linksim.load("o").scenario
    assert (scenario["power"]["tx_db"], scenario["schemes"], "sweep" in scenario) == (15, ["joint", "ic-os"], False)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run missing.toml", ["missing.toml", "linksim init"]),
        ("run --set power.txdb=3", ["small.toml", "power.txdb", "Did you mean power.tx_db"]),
        ("run --set seed", ["KEY=VALUE"]),
        ("run --set network.relay_antennas=2", ["at least 3 relay antennas"]),
        ("run --workers 0", ["workers is 0"]),
        ("check --plot layout.png", ["Add a [layout]"]),
        ("report .", ["manifest.json"]),
        ("replay --scheme effin", ["power.tx_db"]),
        ("init tree-cell", ["Did you mean 'three-cell'"]),
    ],
)
def test_bad_input_exits_with_2_and_the_remedy(command, tmp_path, line, words):
    code, out, error = command(line)
    assert (code, out) == (2, "")
    assert [word for word in words if word not in error] == []
    assert [path.name for path in tmp_path.iterdir()] == ["small.toml"]


def test_init_copies_an_example_and_never_overwrites(command, tmp_path):
    assert {"three-cell", "own-scheme"} <= set(command("init")[1].split())
    assert command("init Three_Cell")[0] == 0
    assert "joint" in linksim.Scenario.from_file("three-cell.toml").schemes
    (tmp_path / "three-cell.toml").write_text("mine")
    assert (command("init three-cell")[0], (tmp_path / "three-cell.toml").read_text()) == (2, "mine")


def test_check_prints_the_link_budget_and_the_conditions(command):
    with pytest.warns(linksim.LinksimWarning, match="prefix"):
        code, out, _ = command("check --set power.tx_db=29.03 --set channel.model=etu --set channel.cross_gain_db=-7")
    assert code == 0
    assert "at UE 1 20.0 13.0 13.0 31.0" in " ".join(out.split())
    assert "TOO SHORT for delays up to 5.00 µs" in out


def test_replay_saves_the_event_trace(command):
    assert command("replay --scheme effin --drop 2 --set power.tx_db=10 --trace events.csv")[0] == 0
    trace = pd.read_csv("events.csv")
    assert trace["time_s"].is_monotonic_increasing
    assert {"controller", "base station 3", "relay", "UE 1", "eavesdroppers"} <= set(trace["node"])


def test_help_imports_nothing_heavy():
    probe = "import sys, linksim.cli; print(*{'numpy', 'pandas', 'pydantic', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == ""


@pytest.mark.parametrize(
    ("change", "swept"),
    [
        ("power.relay_db=0:5:10", [0, 5, 10]),
        ("power.relay_db=10:10:30", [10, 20, 30]),
        ("power.relay_db=[−5,.5]", [-5, 0.5]),
        ("sweep.power.relay_db=1:2", [1, 2]),
        ("ofdm.modulation=[qpsk,16qam]", ["qpsk", "16qam"]),
        ("ofdm.waveform=[True,False]", [True, False]),
    ],
)
def test_set_sweeps_a_key_that_is_given_several_values(command, change, swept):
    assert list(cli._read(None, [change]).axes.values())[1] == swept


def test_set_takes_habits_and_leaves_a_keys_own_list_alone(command):
    changes = ["power.tx_db=[10 20 30]", "ofdm.waveform=False", "power.relay_db=−3", "name=1:3", "stop.precision=.1"]
    tables = cli._read(None, changes).to_dict()
    assert (tables["power"]["tx_db"], tables["power"]["relay_db"], "sweep" in tables) == ([10, 20, 30], -3, False)
    assert (tables["ofdm"]["waveform"], tables["name"], tables["stop"]["precision"]) == (False, "1:3", 0.1)


def test_init_describes_each_example_and_copies_the_files_that_it_names(command, tmp_path, monkeypatch):
    assert all(len(line.split()) > 4 for line in command("init")[1].splitlines() if not line.startswith(" "))
    shipped = tmp_path / "shipped"
    shipped.mkdir()
    for name, text in {"a_city.toml": '[channel]\nfile = "a.npz"  # not b.npz', "a.npz": "A", "b.npz": "B"}.items():
        (shipped / name).write_text(text)
    monkeypatch.setattr(gallery, "examples", lambda: {"a-city": shipped / "a_city.toml"})
    (tmp_path / "a.npz").write_text("mine")
    assert (command("init a-city")[0], (tmp_path / "a-city.toml").exists()) == (2, False)
    (tmp_path / "a.npz").unlink()
    assert command("init a-city")[0] == 0
    assert [(path.name, path.read_text()) for path in tmp_path.glob("*.npz")] == [("a.npz", "A")]


def test_check_estimates_the_cost_unless_an_extra_is_missing(command, monkeypatch):
    assert re.search(r"Time: about .*\n.*effin .*ic-fs .*\nMemory: about", command("check")[1])
    monkeypatch.setitem(sys.modules, "sionna", None)
    with pytest.warns(
        linksim.LinksimWarning, match=r'channel\.model = .tdl-a. needs .*pip install "linksim\[sionna\]"'
    ):
        code, out, _ = command("check --set channel.model=tdl-a")
    assert (code, "tdl-a channel" in out, "Time:" in out) == (0, True, False)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "Error: Out of memory. Use fewer workers"),
        (MemoryError("Unable to allocate 9 GiB"), "Error: Out of memory (Unable to allocate 9 GiB). Use fewer workers"),
        (EOFError("Ran out of input"), "Error: In drop 0 with seed 0, the scheme 'effin' raised EOFError"),
    ],
)
def test_a_fault_exits_with_1_and_says_what_is_kept(command, monkeypatch, error, words):
    def failing(channels, tx_power, relay_power):
        raise error

    monkeypatch.setitem(SCHEMES, "effin", failing)
    code, out, messages = command("run --workers 1")
    assert (code, out) == (1, "")
    assert words in messages
    assert "kept in results/small" in messages


def test_replay_saves_the_samples(command):
    assert command("replay --scheme effin --set power.tx_db=10 --samples iq.npz")[0] == 0
    with np.load("iq.npz") as saved:
        assert (saved["relay_input"].shape, saved["sample_rate_hz"]) == ((4, 1920), 1.92e6)


def test_short_help_and_completion(command, monkeypatch):
    assert command("run -h") == command("run --help")
    assert "--install-completion" in command("-h")[1]
    for words, expected in (("linksim init three", "three-cell"), ("linksim run --set stop.fl", "stop.floor=")):
        asked = {"_LINKSIM_COMPLETE": "complete_bash", "COMP_WORDS": words, "COMP_CWORD": str(words.count(" "))}
        for name, value in asked.items():
            monkeypatch.setenv(name, value)
        assert command("")[1].split() == [expected]
