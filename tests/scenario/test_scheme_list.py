"""A scenario is refused when it is made, or it runs to the end."""

import re
from pathlib import Path

import numpy as np
import pytest

import linksim
from linksim import InputError, LinksimWarning, Scenario
from linksim.phy.kalman import sources
from linksim.scenario import scheme_list
from linksim.scenario.scenario import points_of
from linksim.schemes import SCHEMES
from linksim.study.work import draw
from tests import random_scenarios
from tests.helpers import TINY, run, scenario

CASES = Path(__file__).parents[1] / "data" / "cases"
WIRETAP = {"coding.code": "ldpc", "secrecy.wiretap_code": True}
ECHO = {"relay.isolation_db": 100, "relay.residual": "echo"}
WAVEFORM = {"eavesdroppers.receiver": "waveform"}


@pytest.mark.parametrize("seed", range(3 * len(SCHEMES)))
def test_random_keys_are_refused_at_once_or_give_finite_numbers(seed):
    if found := random_scenarios.accepted(random_scenarios.draw_keys(seed)):
        for reason in random_scenarios.failures(found[1], drops=1).values():
            assert re.search(random_scenarios.BY_THE_DRAW, reason)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("late_dense", "csi.receivers is 'estimated'"),
        ("late_long_delay", "delays outlast a whole symbol"),
        ("late_echo", "time_of_flight .* 99 % of the drops.*relay.residual"),
    ],
)
def test_what_would_fail_in_nearly_every_drop_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        Scenario.from_file(CASES / f"{name}.toml")


def test_drops_that_flight_times_fail_are_announced_counted_and_named():
    keys = {"ofdm.prefix": 15, "ofdm.symbols_per_block": 1, "schemes": ["repeater-fs"], "stop.drops": 4}
    study = Scenario.from_file(CASES / "late_echo.toml", keys)
    late = [draw(*points_of(study), drop).domain.overruns_prefix for drop in range(100)]
    assert f"too long in about {sum(late)} % of the drops" in " ".join(study.cautions)
    with pytest.warns(LinksimWarning) as given:
        results = linksim.run(study, workers=1)
    assert results.failures["drop"].tolist() == [drop for drop in range(4) if late[drop]]
    assert any(f"The first is drop {late.index(True)} " in str(each.message) for each in given)
    assert "too long" not in " ".join(study.replace({"ofdm.prefix": 20}).cautions)


@pytest.mark.filterwarnings("ignore::linksim.LinksimWarning")
@pytest.mark.parametrize(
    "keys",
    [
        WAVEFORM | {"schemes": ["optin-dense"], "ofdm.subcarriers": 2},
        WAVEFORM | WIRETAP | ECHO,
        WAVEFORM
        | {
            "ofdm.spacing_khz": 120,
            "channel.model": None,
            "channel.delays_ns": [0, 9000],
            "channel.powers_db": [0, -3],
        },
    ],
)
def test_what_only_an_eavesdropper_cannot_follow_runs_without_one(keys):
    keys = TINY | {"channel.model": "epa", "network.users": 1, "stop.drops": 1} | keys
    assert run(keys).summary["failed_drops"].max() == 0
    with pytest.raises(InputError, match=r"eavesdroppers\.receiver"):
        scenario(keys, {"network.listeners": 1})


def test_a_surface_doubles_the_delays_that_must_fit_into_a_symbol():
    keys = TINY | WAVEFORM | {"channel.model": "etu", "ofdm.spacing_khz": 120, "schemes": ["ic-fs"]}
    scenario(keys)
    with pytest.raises(InputError, match="outlast a whole symbol"):
        scenario(keys, {"relay.kind": "surface", "schemes": ["surface"], "power.relay_db": None})


def test_more_antennas_than_can_follow_a_causal_relay_get_a_caution(monkeypatch):
    def forwarding(channels, tx_power, relay_power, latency_ns, carrier):
        return linksim.Design.from_taps(np.ones((9, 1, 1)), np.ones((8, 2)), latency_ns=latency_ns, carrier=carrier)

    for module in (sources, scheme_list):
        monkeypatch.setattr(module, "MOST_LATE_SAMPLES", 120)
    keys = TINY | WAVEFORM | {"channel.model": "epa", "network.users": 2, "network.relay_antennas": 1}
    keys |= {"schemes": [forwarding], "stop.drops": 1}
    assert not scenario(keys).cautions
    assert run(keys).failures.empty
    with pytest.warns(LinksimWarning) as given:
        results = run(keys, {"eavesdroppers.antennas": 2})
    assert any(str(each.message).startswith("2 antennas eavesdrop together") for each in given)
    assert "too long to follow" in results.failures["failure"].item()
