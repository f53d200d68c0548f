"""Coordinates, blank points, and the tables that leave linksim."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import linksim
from linksim import InputError
from linksim.network.record import COORDINATES
from linksim.results import exports
from linksim.results.display.latex import to_latex
from tests.helpers import LAYOUT, TINY, assert_same, even, point, run, scenario


@pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
def test_a_map_has_its_coordinates_and_leaves_a_point_near_a_node_blank(tmp_path):
    ues = [[60, 50], [-70, 20], [30, -80]]
    grid = {"layout.ues_m": ues, "sweep.layout.relay_m": [[5, -7], [61, 50], [-20, 10]], "network.listeners": 1}
    keys = TINY | LAYOUT | grid | {"layout.placement": None, "stop.drops": 2, "schemes": ["effin", "ic-fs"]}
    results = run(keys, out=tmp_path)
    summary, blocks = results.summary.query("scheme == 'effin'"), results.blocks.query("scheme == 'effin'")
    assert summary[["relay_x_m", "relay_y_m"]].to_numpy()[::3].tolist() == [[5, -7], [61, 50], [-20, 10]]
    assert summary[["ue_x_m", "ue_y_m"]].to_numpy().tolist() == ues * 3
    assert blocks[["ue_x_m", "ue_y_m"]].to_numpy().tolist() == ues * 4
    assert summary["listener_x_m"].isna().all()
    assert blocks["listener_x_m"].nunique() > 1
    blank = summary.query("relay_x_m == 61")
    assert (set(blank["stopped_by"]), set(blank["drops"]), results.complete) == ({"blank"}, {0}, True)
    assert blank.filter(regex="rate|ber|outage").isna().all(axis=None)
    assert list(results.difference("effin", "ic-fs")["difference"].isna()) == [False] * 3 + [True] * 3 + [False] * 3
    assert len(results.per_drop()) == 2 * len(blocks)
    (tmp_path / "summary.parquet").unlink()
    assert_same(linksim.load(tmp_path), results)


def test_blocks_hold_where_the_nodes_stood_in_their_drop():
    keys = TINY | LAYOUT | {"stop.drops": 3, "network.listeners": 2}
    results, placed = run(keys), point(keys).place(2).receivers
    rows = results.blocks.query("drop == 2")
    assert np.array_equal(rows[["ue_x_m", "ue_y_m"]], placed[:3])
    assert np.array_equal(rows[["listener_x_m", "listener_y_m"]], placed[[3, 3, 3]])
    assert results.summary["ue_x_m"].isna().all()
    assert np.array_equal(linksim.replay(scenario(keys), "effin", 2).blocks[[*COORDINATES]], rows[[*COORDINATES]])
    assert not set(COORDINATES) & {*run(TINY).summary, *run(TINY).blocks}


def test_a_single_user_has_no_eavesdroppers_error_ratio():
    results = run(TINY, {"network.users": 1, "schemes": [even]})
    for table in (results.summary, results.blocks):
        assert table.filter(regex="eve_.*ber").isna().all(axis=None)
        assert table["ber"].notna().all()


def test_a_mat_file_keeps_large_seeds(tmp_path):
    seeds = [2**53 + 1, 2**63 - 1]
    run(TINY, {"seed": None, "sweep.seed": seeds, "stop.drops": 1}).export(tmp_path / "s.mat")
    struct = loadmat(tmp_path / "s.mat")["summary"][0, 0]
    assert (struct["seed"].ravel().tolist()[::3], struct["bits"].dtype) == (seeds, float)


def test_a_table_too_large_for_matlab_is_refused(tmp_path, monkeypatch):
    results = run(TINY)
    monkeypatch.setattr(exports, "MAX_MAT_BYTES", 8 * results.blocks.size)
    with pytest.raises(InputError, match=r"'blocks' has 30 rows.*2 GiB.*parquet"):
        results.export(tmp_path / "b.mat", "blocks")
    assert not list(tmp_path.iterdir())
    results.export(tmp_path / "b.mat", "blocks", ["ber"])
    assert loadmat(tmp_path / "b.mat")["blocks"].dtype.names == ("scheme", "drop", "block", "user", "ber")


def test_latex_has_numbers_with_their_intervals_and_keeps_text_as_text():
    table = pd.DataFrame(
        {
            "a_b": [r"\input{x} 5%", "[1, 2] αΔ"],
            "x": [1234.5678, np.inf],
            "ber": [3.666e-5, np.nan],
            "ber_low": [0.0, np.nan],
            "ber_high": [0.1, np.nan],
            "rate": [1234.5678, 99.96],
        }
    )
    assert to_latex(table, exact=("x",)).splitlines()[1:] == [
        r"\begin{tabular}{lrrr}",
        r"\toprule",
        r"a\_b & x & ber & rate \\",
        r"\midrule",
        r"\textbackslash{}input\{x\} 5\% & $1234.5678$ & $3.67 \times 10^{-5}\ [0, 0.100]$ & $1235$ \\",
        r"{[}1, 2] $\alpha$$\Delta$ & $\infty$ & -- & $100$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@pytest.fixture(scope="module")
def curves():
    keys = {"schemes": ["joint", "jammer", "ic-fs"], "power.tx_db": None, "sweep.power.snr_db": "0:5:30"}
    return run(TINY, keys, {"name": "<b>x", "stop.drops": 4})


def test_a_papers_table_has_a_row_for_each_point_and_a_column_for_each_scheme(curves, tmp_path):
    curves.export(tmp_path / "t.tex", columns=["rate"], user=2, unit="bit/s/Hz", names={"joint": "5% & more"})
    text = (tmp_path / "t.tex").read_text()
    rows = [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if line[0].isdigit()]
    assert [row[0] for row in rows] == ["0", "5", "10", "15", "20", "25", "30"]
    expected = curves.summary.query("user == 2")
    cells = [cell.replace("[-2pt]", "") for row in rows for cell in row[1:]]
    shown = [np.array(re.findall(r"\d+\.\d+", cell), float) * 8 for cell in cells]
    for numbers, (value, low, high) in zip(shown, expected[["rate", "rate_low", "rate_high"]].to_numpy(), strict=True):
        margin = max(high - value, value - low)
        assert numbers == pytest.approx([value, margin] if len(numbers) == 2 else [value, low, high], abs=0.05)
    assert all(words in text for words in ("Rate, user 2 (bit/s/Hz)", "(dB)", r"5\% \& more & Jammer"))
    with pytest.raises(InputError, match="Did you mean 'leakage'"):
        curves.export(tmp_path / "t.tex", columns=["leakge"])
    with pytest.warns(linksim.LinksimWarning, match="lack '中', 'ą'"):
        curves.export(tmp_path / "t.tex", names={"joint": "中ą é α"})


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
@pytest.mark.filterwarnings("error::linksim.LinksimWarning")
def test_a_papers_table_fits_a_column_of_an_article(curves, tmp_path):
    wide = run(TINY, {"schemes": ["effin", "optin", "joint", "jammer", "ic-fs"], "sweep.csi.error_db": [-30, -10]})
    for name, results in {"a": curves, "b": wide}.items():
        results.export(tmp_path / f"{name}1.tex", names={"joint": "Ours, α ≥ 1 é_^"})
        results.export(tmp_path / f"{name}2.tex", columns=["ber", "leakage", "tx_power", "drops"], user=1)
    tables = "".join(rf"\noindent\input{{{name}}}\newpage" for name in ("a1", "a2", "b1", "b2"))
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(start + tables + r"\end{document}")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, text=True)
    assert r"Overfull \hbox" not in log


def test_the_short_views_show_the_main_columns(curves):
    first, page = curves.summary.iloc[0], curves._repr_html_()
    assert f"<td>{first['secrecy_rate']:.4g}</td>" in page
    assert "&lt;b&gt;x" in page
    assert list(curves.brief) == ["power.snr_db", "scheme", "user", "secrecy_rate", "leakage", "ber", "eve_ber"]
    lines = str(curves).splitlines()
    assert (len(lines), max(map(len, lines)) <= 100) == (3 + 21, True)
    assert f"{first['sum_secrecy_rate']:.1f} ± " in lines[3]


def test_an_export_takes_one_user_or_all_together(curves, tmp_path):
    for user, table in ((2, curves.summary.query("user == 2")), ("all", curves.pooled)):
        curves.export(tmp_path / "t.csv", columns=["ber"], user=user, intervals=False)
        written = pd.read_csv(tmp_path / "t.csv")
        assert (list(written)[-1], written["ber"].tolist()) == ("ber", pytest.approx(table["ber"].tolist()))
    for ending, lines in (("csv", 1 + 9), ("tex", 11)):
        curves.export(tmp_path / f"one.{ending}", at={"power.snr_db": 10})
        assert len((tmp_path / f"one.{ending}").read_text().splitlines()) == lines
    with pytest.raises(InputError, match="are for the summary as"):
        curves.export(tmp_path / "t.csv", unit="bit/s/Hz")
