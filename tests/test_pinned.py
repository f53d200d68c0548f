"""The same seed gives the same numbers, for as long as the model's revision stays the same."""

import json

import pytest

from linksim.results.manifest import MODEL_REVISION
from tests import pinned

PINNED = json.loads(pinned.FILE.read_text())
ADVICE = "If that is meant, raise MODEL_REVISION in results/manifest.py and run `python -m tests.pinned`."


@pytest.mark.parametrize("one", PINNED["studies"], ids=lambda one: "-".join(one["study"].values()))
def test_a_study_gives_its_pinned_numbers(one):
    assert pinned.sums(one["study"]) == pytest.approx(one["sums"], rel=1e-5, abs=1e-6), f"Numbers changed. {ADVICE}"


def test_the_numbers_are_those_of_this_revision():
    assert PINNED["revision"] == MODEL_REVISION, "Run `python -m tests.pinned`."


def test_every_pair_of_features_is_pinned_or_refused():
    covered = set().union(*(pinned.pairs(one["study"]) for one in PINNED["studies"]))
    assert pinned.all_pairs() - covered == {tuple(map(tuple, pair)) for pair in PINNED["refused"]}
