"""The repair of TOML gives the values that were meant, or an error."""

import random
import tomllib
from contextlib import suppress

import pytest

from linksim.errors import InputError
from linksim.scenario.file import read_toml, read_value

# Each line as TOML has it, and as others type it.
LINES = [
    ['name = "a \\"True .5\\" (1, 2) # [1,5, 2]"', "name = 'a \"True .5\" (1, 2) # [1,5, 2]';"],
    ['text = """\n[1,5,\n 2] True\n"""'],
    ["[table]  # [37,5, 40] it's"],
    ["on = true", "on = True", "on = TRUE;"],
    ["row = [-1, 0.5, 20.0, -inf]", "row = [−1 .5 20. -Inf]", "row = (-1, .5, 20., -inf)", "row = [-1,0.5,20.0,-inf]"],
    ["tall = [\n  -10.5,\n  -3,\n]", "tall = [\n  –10.5,  # first\n  −3\n]"],
    ["wrapped = [0, 5, 10, 15, 20]", "wrapped = [\n0,5,10,\n15,20]"],
    ["grid = [[0, 1], [2, 3e-3]]", "grid = [0 1; 2 3e-3];", "grid = [\n[0,1],\n[2,3e-3]]"],
    ['span = "-5:2.5:10"', "span = -5:2.5:10"],
    ['rate = "1/2"', "rate = 1/2"],
]
MEANT = tomllib.loads("\n".join(spellings[0] for spellings in LINES))


def read(tmp_path, text):
    (tmp_path / "x.toml").write_text(text, "utf-8")
    return read_toml(tmp_path / "x.toml")


@pytest.mark.parametrize(
    ("written", "line"),
    [
        ("[\n  -10,5,\n  -3,\n]", 2),
        ("[-3,  # dB\n\n  −10,5]", 3),
        ("[\n  2,5\n  ,7,5\n]", 2),
        ("[1,5e-3,\t2,5e-3]", 1),
        ("[[0, 1],\n [20,5, 3]]", 2),
        ("(37,5, 40)", 1),
    ],
)
def test_decimal_commas_are_refused_in_lists_of_any_layout(tmp_path, written, line):
    with pytest.raises(InputError, match=f"line {line}: .*decimal comma"):
        read(tmp_path, f"values = {written}")
    with pytest.raises(InputError, match="decimal comma"):
        read_value(written)


def test_mutations_change_no_more_than_the_entry_that_they_hit(tmp_path, rounds=200):
    rng, read_whole = random.Random(0), 0
    for _ in range(rounds):
        lines = [rng.choice(spellings) for spellings in LINES]
        assert read(tmp_path, "\n".join(lines)) == MEANT
        hit = rng.randrange(3, len(lines))
        key, _, value = lines[hit].partition(" = ")
        place = rng.randrange(len(value))
        value = value[:place] + rng.choice(["", *"[](),;.:-− \"'\\=e7\0é"]) + value[place + rng.randrange(2) :]
        lines[hit] = f"{key} = {value}"
        with suppress(InputError):
            found = read(tmp_path, "\n".join(lines))
            with suppress(tomllib.TOMLDecodeError):  # what is TOML already is never repaired
                assert found["table"][key] == tomllib.loads(lines[hit])[key]
            assert found == MEANT | {"table": MEANT["table"] | {key: found["table"][key]}}
            read_whole += 1
    assert 0.1 < read_whole / rounds < 0.9


@pytest.mark.parametrize("piece", ["1", "1,", " ", "[", "1;", '\\"', "1:", "1 "])
def test_long_runs_of_anything_are_refused_without_backtracking(tmp_path, piece):
    for opening in "[(":
        with pytest.raises(InputError, match="line 1"):
            read(tmp_path, f"x = {opening}{piece * 30_000}x")
