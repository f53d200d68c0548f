"""The shipped scenarios and scripts, and the manual."""

import json
import re
import runpy
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import linksim
from linksim.scenario.schema import DEFAULTS
from tests.helpers import TINY, assert_mean, run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCENARIOS = ROOT / "scenarios"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("loky.cpu_count", lambda: 1)


def fenced(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("error::linksim.LinksimWarning")
@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_scenario_runs_and_has_a_figure(path):
    scenario = linksim.Scenario.from_file(path)
    first = {key: values[0] for key, values in scenario.axes.items()}
    summary = linksim.run(scenario.replace(first | {"stop.drops": 1})).summary
    assert summary["secrecy_rate"].notna().all()
    assert summary["rate"].max() > 0
    assert scenario.description
    assert (ROOT / "results" / "reference" / f"{path.stem}.png").exists()


def test_the_ladder_climbs_from_the_ideal_to_secret_bits():
    script = runpy.run_path(str(SCENARIOS / "ladder.py"))
    rungs, variants, cell = script["RUNGS"], script["VARIANTS"], dict(script["IDEAL"])
    cases = [(cell := cell | changes, script["CONTENDERS"]) for changes in rungs.values()]
    for keys, names in cases + [(cell | changes, names) for changes, names in variants.values()]:
        assert not any(linksim.Scenario(script["equipped"](name, keys)).cautions for name in names)

    # A short climb on a narrow carrier, with the costliest rungs left out.
    script["IDEAL"].update({"ofdm.lte_bandwidth_mhz": None, "ofdm.subcarriers": 12, "ofdm.symbols_per_block": 7})
    for rung in [*rungs][1:-2]:
        del rungs[rung]
    for name in list(variants):
        variants[name] = {"power.tx_dbm": 30}, ("jammer", "nothing")
    variants.popitem()
    table = script["climb"](2, Path("ladder"))
    ideal, real, _ = (table[table["case"] == rung].set_index("contender") for rung in rungs)
    assert (ideal["mbps"] > real["mbps"]).all()
    assert ideal["mbps"]["relay"] > ideal["mbps"]["jammer"] > ideal["mbps"]["nothing"]
    assert real["lead"].to_numpy() == pytest.approx(real["mbps"] - real["mbps"]["jammer"])
    assert (set(ideal["column"]), set(real["column"]), real["served"].max() > 0) == (
        {"secrecy_mbps"},
        {"secret_mbps"},
        True,
    )
    assert [bar.get_width() for bar in script["draw_verdict"](table).axes[0].patches] == list(real["mbps"])
    assert len(script["draw_ladder"](table).axes[0].containers) == 5


def test_the_security_gap_lies_between_capacity_and_the_raw_bit_errors():
    script = runpy.run_path(str(SCENARIOS / "security_gap.py"))
    keys = {"sweep.coding.rate": [0.5], "sweep.power.snr_db": [-14, -7, 0, 3], "stop.drops": 4}
    results = linksim.run(script["STUDY"] | keys)
    ((_, ue_db, listener_db, gap_db),) = script["gaps"](results).to_numpy()
    # Rate 1/2 needs 0.2 dB with QPSK. The raw BER is 0.4 at −11.9 dB, and the code's punctured bits add errors.
    assert (0.2 < ue_db <= 3, -11.9 < listener_db < -8) == (True, True)
    assert script["draw"](results).axes[0].lines[0].get_label() == f"rate 0.50: {gap_db:.1f} dB"


@pytest.mark.filterwarnings("ignore:.*non-interactive", "error::linksim.LinksimWarning")
def test_the_notebook_reproduces_goel_and_negi():
    names = {}
    for cell in json.loads((ROOT / "docs" / "artificial-noise.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
            plt.close("all")
    table = names["table"]
    assert table.query("noise_share == 0.5")["closed_form"].tolist() == pytest.approx([3.205, 2.062], abs=1e-3)
    assert ((table["simulated"] - table["closed_form"]).abs() < table["high"] - table["low"]).all()  # 4 standard errors
    assert names["best"]["design.noise_share"].tolist() == [0.5, 0.65]


def test_the_example_scheme_keeps_the_budget_and_loses_to_water_filling():
    results = runpy.run_path(str(SCENARIOS / "own_scheme.py"))["results"]
    assert (results.blocks["relay_power"] <= 10 ** (results.blocks["power.relay_db"] / 10) * (1 + 1e-9)).all()
    assert (results.difference("effin", "even_effin", "sum_secrecy_rate")["difference_low"] > 0).all()


@pytest.mark.parametrize(
    "keys", [{"sweep.power.relay_db": [40, -30]}, {"sweep.network.users, power.relay_db": [[1, 40], [3, -30]]}]
)
def test_the_pandas_script_reads_stored_results(monkeypatch, capsys, keys):
    run(TINY, keys, {"stop.drops": 3}, out="study")
    monkeypatch.setattr(sys, "argv", ["secrecy_distribution.py", "study"])
    runpy.run_path(str(SCENARIOS / "secrecy_distribution.py"))
    assert capsys.readouterr().out.splitlines()[-1].split()[-4:] == ["-30.0", "effin", "1.0", "1.0"]
    assert Path("secrecy_distribution.png").exists()


def test_robust_keeps_its_gain_on_the_samples_with_pilots_and_moving_ues():
    keys = {"channel.speed_kmh": 3, "csi.feedback_delay_ms": 4, "stop.drops": 30}
    blocks = linksim.run(linksim.Scenario.from_file(SCENARIOS / "mobility.toml", keys)).blocks
    drops = blocks.groupby(["scheme", "drop"])[["secrecy_rate", "measured_secrecy_rate"]].sum()
    measured = drops["measured_secrecy_rate"]
    for other in ("joint", "ic-fs"):
        excess = measured["robust"] - 2 * measured[other]
        assert excess.mean() > 2 * excess.sem()
    assert_mean(measured["robust"] - drops["secrecy_rate"]["robust"], 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page):
    names = {}
    if page.name == "tutorial.md":
        Path("knowledge.toml").write_text(fenced(page, "toml")[0].replace("drops = 20", "drops = 2"))
    for code in fenced(page, "python"):
        if "dask_jobqueue" in code:  # needs a SLURM cluster
            compile(code, page.name, "exec")
        else:
            exec(code, names)
    for text in fenced(page, "toml"):
        if "measured.mat" not in text:
            linksim.Scenario(tomllib.loads(text))
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_gives_every_key_with_its_default():
    rows = re.findall(r"^\| `([\w.]+)` \| *(.*?) *\|", (ROOT / "docs/scenarios.md").read_text("utf-8"), re.MULTILINE)
    stated, layout_page = dict(rows), (ROOT / "docs/channels.md").read_text("utf-8")
    for key, default in DEFAULTS.items():
        if key.startswith("layout."):
            assert f"`{key.removeprefix('layout.')}`" in layout_page
        elif default is None:
            assert key in stated
        else:
            assert tomllib.loads(f"value = {stated[key].strip('`')}")["value"] == default, key


def test_the_manual_names_every_column():
    results, page = run(TINY, {"stop.drops": 1}), (ROOT / "docs/results.md").read_text("utf-8")
    columns = {re.sub("_(low|high)$", "", name) for name in (*results.summary, *results.blocks)}
    assert sorted(name for name in columns if f"`{name}`" not in page) == []
