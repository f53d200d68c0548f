import re
import shutil

import numpy as np
import pytest
from matplotlib.figure import Figure

import linksim
from linksim import report
from linksim.report.findings import findings
from linksim.report.plates import plates
from linksim.results.display.text import detail, overview
from linksim.results.display.words import SCHEMES
from tests.helpers import LAYOUT, TINY, at_snr, even, run

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    keys = {
        "schemes": ["effin", "ic-fs"],
        "sweep.power.relay_dbm": [20, 30],
        "sweep.ofdm.modulation": ["qpsk", "16qam"],
    }
    return run(LAYOUT, keys, {"network.listeners": 1, "stop.drops": 4}, out=tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def written(study, tmp_path_factory):
    return report.write_report(study, tmp_path_factory.mktemp("page"))


def test_the_page_holds_every_figure_and_needs_no_other_file(written):
    page, tmp_path = written.read_text(), written.parent
    swept = [f"{y}_vs_{x}" for y in ("secrecy", "ber", "listeners") for x in ("power.relay_dbm", "ofdm.modulation")]
    names = [*swept, "secrecy_distribution", "layout", "constellations", "subcarriers"]
    for ending, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        assert {p.stem: p.read_bytes()[:4] for p in tmp_path.glob(f"figures/*.{ending}")} == dict.fromkeys(names, magic)
    assert re.findall(r'(?:src|srcset|href)="(\w+)', page) == ["data"] * (2 * len(names) + 1)
    assert "placement = &#34;corner&#34;" in page
    assert {"summary.csv", "summary.mat", "summary.tex"} <= {path.name for path in tmp_path.iterdir()}


@pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome on the PATH")
def test_in_a_browser_nothing_is_hidden_or_cut_off_and_figures_fill_the_width(written):
    from playwright.sync_api import sync_playwright

    quiet = [f"--disable-{what}" for what in ("background-networking", "component-update", "sync", "quic")]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=quiet)
        for width in (1280, 800, 360):
            page = browser.new_page(viewport={"width": width, "height": 800})
            page.goto(written.as_uri())
            assert page.locator("h2").first.inner_text() == "Findings"
            page.get_by_text("Show the 24 rows").click()
            assert page.locator("#table-2").is_visible()
            assert page.evaluate("document.documentElement.scrollWidth") == width
            overflowing = "es => es.filter(e => e.clientWidth && e.scrollWidth > e.clientWidth + 1).length"
            assert page.eval_on_selector_all("main *", overflowing) == 0
            shown, natural = np.array(
                page.eval_on_selector_all("img", "es => es.map(e => [e.width, e.naturalWidth])")
            ).T
            assert (shown == page.locator("main").bounding_box()["width"]).all()
            assert (10 / 72 * 170 * shown / natural > 11).all()  # the height of the figures' text, in pixels


def test_the_findings_name_the_best_scheme_and_claim_no_lead_that_the_drops_do_not_show(study):
    best = study.summary.query("scheme == 'effin' and `power.relay_dbm` == 30")["sum_secrecy_rate"].iloc[-1]
    assert findings(study)[0].startswith(
        f"In the middle of the sweep (relay power 30 dBm, 16-QAM), effin has the highest sum secrecy rate: {best:,.0f}"
    )

    def twin(channels, tx_power, relay_power):
        return linksim.design("effin", channels, tx_power, relay_power)

    tied = findings(run(TINY, {"schemes": ["effin", twin], "sweep.power.tx_db": [20, 30]}))
    assert "is not significant" in tied[1]
    assert not any("highest mean" in sentence for sentence in tied)
    assert "effin has the highest mean at 4 of the 4 points." in findings(study)
    assert "is significant" in findings(run(TINY, {"schemes": ["ic-os", "effin"]}))[1]


def test_a_column_has_one_format_and_one_drop_has_no_margin():
    results = run(
        at_snr(0), {"channel.model": "awgn", "power.tx_db": None, "sweep.power.snr_db": [-3, 8], "stop.drops": 1}
    )
    table = overview(results)
    assert table["ber"].str.fullmatch(r"\d\.\d\de-0[13]").all()
    assert not re.search("inf|±|outage", table.to_string() + detail(results).to_string())


def test_a_sweep_shows_the_summarys_values_and_intervals_with_units(study, ax):
    report.plot_sweep(study, "secrecy_rate", at={"ofdm.modulation": "qpsk"}, user=2, ax=ax)
    rows = study.summary.query("scheme == 'effin' and user == 2 and `ofdm.modulation` == 'qpsk'")
    assert ax.lines[0].get_xydata().tolist() == rows[["power.relay_dbm", "secrecy_rate"]].to_numpy().tolist()
    bars = np.array(ax.collections[0].get_segments())[..., 1]
    assert bars.tolist() == rows[["secrecy_rate_low", "secrecy_rate_high"]].to_numpy().tolist()
    assert ax.collections[0].get_transform() == ax.transData
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Relay power (dBm)", "Secrecy rate, user 2\n(bit per OFDM symbol)")


def test_a_scheme_keeps_its_colour_and_marker(study):
    plots = report.plot_sweep, report.plot_distribution, report.plot_subcarriers
    looks = {
        (line.get_label(), line.get_color(), line.get_marker())
        for plot in plots
        for line in plot(study, ax=Figure().add_subplot()).lines
    }
    assert len(looks) == len({colour for _, colour, _ in looks}) == 2


def test_the_ue_sees_a_constellation_and_the_eavesdroppers_noise():
    results = run({"power.tx_db": 60, "power.relay_db": 80, "stop.drops": 1})
    spreads = [
        np.hypot(
            *report.plot_constellation(results, "effin", who, ax=Figure().add_subplot()).collections[0].get_offsets().T
        ).std()
        for who in ("ue", "eve")
    ]
    assert spreads == pytest.approx([0, np.sqrt(1 - np.pi / 4)], abs=0.04)


def test_the_page_says_only_what_holds_for_its_study(written):
    keys = {"schemes": ["joint"], "layout.placement": None, "layout.ues_m": [[60, 50], [-70, 20], [30, -80]]}
    captions = {plate.name: plate.caption for plate in plates(run(TINY, LAYOUT, keys, {"stop.drops": 1}), 1)}
    assert captions["layout"] == "The layout."
    assert "places where the UEs are drawn" in written.read_text()
    assert [
        name for name, (_, line) in SCHEMES.items() if set(re.findall(r"[\w-]+", line)) & (SCHEMES.keys() - {name})
    ] == []


def test_users_text_stays_text(tmp_path):
    def own(channels, tx_power, relay_power):
        return even(channels, tx_power, relay_power)

    own.__name__ = r"<b>$\nonsense$"
    results = run(TINY, {"name": "<i>é</i>", "description": "<script>1</script>", "schemes": [own], "stop.drops": 2})
    page = report.write_report(results, tmp_path).read_text(encoding="utf-8")
    assert not re.search("<(b|i|script)>", page)
    assert all(text in page for text in ("&lt;i&gt;é", "&lt;script&gt;1", r"&lt;b&gt;$\nonsense$"))


def test_an_unfinished_run_has_a_report_that_says_so(study, tmp_path):
    folder = shutil.copytree(study.folder, tmp_path / "cut", ignore=shutil.ignore_patterns("summary.*", "examples"))
    for curve in sorted((folder / "parts").iterdir())[1:]:
        shutil.rmtree(curve)
    results = linksim.load(folder)
    assert sorted(results.summary["drops"].unique()) == [0, 4]
    assert "This run is unfinished" in report.write_report(results).read_text()


def test_a_run_that_sends_nothing_has_a_report(tmp_path):
    results = run(TINY, {"power.relay_db": -30, "stop.drops": 2})
    assert 'data-name="No design"><span>1.00<' in report.write_report(results, tmp_path).read_text()
