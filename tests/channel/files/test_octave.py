"""Files that Octave itself wrote, by tests/data/octave/write.m."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

from linksim.channel import read_channel_arrays, read_channel_file
from linksim.errors import InputError

FOLDER = Path(__file__).parents[2] / "data" / "octave"


def ramp(*shape):
    return (np.arange(1, np.prod(shape) + 1) * (1 + 2j)).reshape(shape, order="F")


ARRAYS = {"h": ramp(5, 4, 2, 2), "f": ramp(5, 4, 3, 2), "g": ramp(5, 4, 2, 3).real}


@pytest.mark.parametrize("name", ["text", "hdf5", "v7"])
def test_each_format_gives_the_arrays_that_were_saved(name):
    assert read_channel_file(FOLDER / f"{name}.mat").digest == read_channel_arrays(ARRAYS).digest


@pytest.mark.parametrize("name", ["text", "hdf5"])
def test_a_struct_array_keeps_the_order_of_its_drops(name):
    scale = np.arange(1, 12)[:, None, None, None]
    expected = read_channel_arrays({"h": scale * np.eye(2), "f": scale * ramp(3, 2), "g": scale * ramp(2, 3).real})
    assert read_channel_file(FOLDER / f"structs_{name}.mat").digest == expected.digest


@pytest.mark.parametrize("name", ["text", "hdf5"])
def test_delays_broadcast_as_in_octave(name):
    delays = 1e-7 * ramp(5, 4, 1, 1).real
    expected = read_channel_arrays(ARRAYS | {"h_delays_s": delays, "f_delays_s": delays[:1], "g_delays_s": 2e-7})
    assert read_channel_file(FOLDER / f"paths_{name}.mat").digest == expected.digest


@pytest.mark.parametrize("name", ["binary", "zip", "v4"])
def test_the_other_formats_get_a_command_that_works(name):
    with pytest.raises(InputError, match=r"save\('-v7', "):
        read_channel_file(FOLDER / f"{name}.mat")


def test_text_from_windows_is_read_and_cut_text_is_not(tmp_path):
    path, text = tmp_path / "x.mat", (FOLDER / "paths_text.mat").read_bytes()
    path.write_bytes(b"\xef\xbb\xbf" + text.replace(b"\n", b" \r\n"))
    assert read_channel_file(path).digest == read_channel_file(FOLDER / "paths_text.mat").digest
    for length in (len(text.rstrip()) - 1, text.index(b"# name: f\n"), text.rstrip().rindex(b"\n") + 1):
        path.write_bytes(text[:length])
        with pytest.raises(InputError, match="truncated or damaged"):
            read_channel_file(path)


@pytest.mark.parametrize("name", ["paths_text", "structs_text"])
def test_damaged_text_gives_the_same_channels_or_an_error(tmp_path, name, rounds=150):
    """Any damage will do that changes no name and leaves no other number in a number's place."""
    rng, path, text = random.Random(0), tmp_path / "x.mat", (FOLDER / f"{name}.mat").read_text()
    lines = re.sub(r"(?s)# name: scaled.*(?=# name: drops)", "", text).splitlines(keepends=True)
    clean, refused = read_channel_file(FOLDER / f"{name}.mat").digest, 0
    headers = [index for index, line in enumerate(lines) if line.startswith("#") or lines[index - 1].startswith("#")]
    for _ in range(rounds):
        index = rng.choice(headers if rng.random() < 0.7 else range(len(lines)))
        line, place = lines[index], rng.randrange(len(lines[index]))
        junk = line[:place] + rng.choice("#(),_x\0é") + line[place:]
        size = re.sub(r"\d+", rng.choice(["-1", "0", "7", "9" * 12]), line, count=1) if line.startswith("#") else junk
        path.write_text("".join([*lines[:index], rng.choice(["", 2 * line, junk, size]), *lines[index + 1 :]]), "utf-8")
        try:
            assert read_channel_file(path).digest == clean, f"line {index + 1}"
        except InputError:
            refused += 1
    assert refused > rounds / 2
