"""A user's function keeps its fingerprint until what it computes may have changed."""

import runpy

import cloudpickle
import pytest

from linksim.scenario.fingerprint import fingerprint

SOURCE = '''
import dataclasses, functools, typing
import numpy as np

WEIGHTS = {"first": [1.5, 2]}

@dataclasses.dataclass(slots=True)
class Options:
    steps: int = 3

class Pair(typing.NamedTuple):
    low: float = 0.25

class Solver:
    """A docstring,
    which later versions of Python dedent."""
    def __init__(self, size: int):
        self.size = size
    def __call__(self, x):
        return self.part(x) + self.bound
    @staticmethod
    def part(x: float) -> float:
        return x / 7
    @property
    def bound(self):
        return 11

SOLVER = Solver(4)
rules = [lambda x: x + 13, lambda x: x + 17]

@functools.cache
def table(n):
    return [np.sqrt(k) for k in range(n)][1:]

def scheme(x, gain=1.0):
    label = f"{x:>{gain}} {WEIGHTS['first']!r}"
    return sum(table(Options().steps)) + Pair().low + SOLVER(x) + rules[0](x), label
'''


@pytest.fixture
def load(tmp_path):
    def loaded(source):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.py"
        path.write_text(source)
        return runpy.run_path(str(path))["scheme"], path

    return loaded


def test_it_is_the_same_in_every_version_of_python(load):
    assert fingerprint(load(SOURCE)[0]) == "b3a59a40e5a73460"  # from 3.11 and 3.14


def test_comments_layout_and_use_do_not_count(load):
    scheme, _ = load("# A comment\n\n" + SOURCE.replace("x / 7", "(x/7)  # another"))
    scheme(2, 5)
    assert fingerprint(scheme) == fingerprint(load(SOURCE)[0])


@pytest.mark.parametrize("old", ["1.5", "= 3", "0.25", "/ 7", "n 11", "r(4", "+ 13", "[1", "=1.0", "sqrt"])
def test_every_value_that_it_reaches_counts(load, old):
    assert fingerprint(load(SOURCE.replace(old, old + "1"))[0]) != fingerprint(load(SOURCE)[0])


def test_a_file_that_was_edited_after_its_import_does_not_speak_for_the_function(load):
    old, new = (f"def scheme(x):\n    return x + {number}\n" for number in (101, 102))
    scheme, path = load(old)
    path.write_text(new)
    assert fingerprint(scheme) != fingerprint(load(new)[0])


def test_functions_without_a_source_differ_by_their_bytecode():
    first, again, other = (fingerprint(eval(f"lambda x: x + {number}")) for number in (1, 1, 2))
    assert first == again != other


def test_it_survives_the_way_to_a_worker(load):
    scheme, _ = load("def scheme(x):\n    return x + 103\n")
    sent = fingerprint(cloudpickle.loads(cloudpickle.dumps(scheme)))
    assert sent == fingerprint(load("\ndef scheme(x):\n    return (x+103)\n")[0])
