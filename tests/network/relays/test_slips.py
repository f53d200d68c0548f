"""Warnings about the keys of [relay] and [csi]."""

import pytest

from tests.helpers import scenario


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"csi.error_db": 0.01}, "give -20"),
        ({"csi.error_db": 20}, "Did you mean -20"),
        ({"csi.feedback_delay_ms": 0.004, "channel.speed_kmh": 3}, "For 0.004 s, give 4"),
        ({"csi.design_latency_ms": 2}, "no effect: it needs channels that move"),
        ({"relay.timing_mismatch_ns": 3e-8}, "give 30"),
        ({"relay.isolation_db": 1e-11}, "Did you mean 110"),
        ({"relay.isolation_db": -110}, "Did you mean 110"),
    ],
)
def test_likely_slips_give_a_warning(keys, hint):
    (caution,) = scenario(keys).cautions
    assert hint in caution


def test_a_delay_has_an_effect_if_the_speed_is_swept():
    assert not scenario({"csi.feedback_delay_ms": 4, "sweep.channel.speed_kmh": [0, 3]}).cautions
