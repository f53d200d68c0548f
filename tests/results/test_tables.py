"""Coordinates, blank points, and the tables that leave linksim."""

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


def test_the_summary_goes_to_latex_and_into_a_notebook(tmp_path):
    results = run(TINY, {"name": "<b>x", "sweep.power.tx_db": [12.125, 20]})
    results.export(tmp_path / "t.tex")
    lines, first = (tmp_path / "t.tex").read_text().splitlines(), results.summary.iloc[0]
    assert lines[3] == r"power.tx\_db & scheme & user & secrecy\_rate & ber \\"
    assert lines[5].startswith(rf"$12.125$ & effin & $1$ & ${first['secrecy_rate']:#.3g}\ [")
    with pytest.raises(InputError, match="Did you mean 'leakage'"):
        results.export(tmp_path / "t.tex", columns=["leakge"])
    page = results._repr_html_()
    assert f"<td>{first['secrecy_rate']:.4g}</td>" in page
    assert "&lt;b&gt;x" in page
