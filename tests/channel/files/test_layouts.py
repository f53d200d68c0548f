"""Paths, listeners, one user, and the axes that other tools give."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from linksim.channel import DropSpec, Shape, read_channel_arrays, read_channel_file
from linksim.errors import InputError, LinksimWarning
from linksim.numerics.noise import complex_normal

SIONNA = "batch, rx, rx antenna, tx, tx antenna, time, subcarrier"


def responses(drops=5, subcarriers=6, users=3, antennas=4, listeners=0):
    rng, rows = np.random.default_rng(0), users + listeners
    sizes = {"h": (rows, users), "f": (antennas, users), "g": (rows, antennas)}
    return {name: complex_normal(rng, (drops, subcarriers, *size)) for name, size in sizes.items()}


def paths(*sizes, **more):
    gains, rng = responses(*sizes, **more), np.random.default_rng(1)
    return gains | {f"{name}_delays_s": rng.uniform(0, 1e-6, array.shape) for name, array in gains.items()}


def as_sionna(name, array, time_axis):
    """(drop, subcarrier or path, rx, tx) with Sionna's axes for antennas and time."""
    spare = {"h": (2, 4), "f": (1, 4), "g": (2, 3)}[name[0]]
    return np.expand_dims(array.transpose(0, 2, 3, 1), (*spare, time_axis))


def assert_holds(own, arrays):
    drops, _, antennas, users = arrays["f"].shape
    shape = Shape(users, antennas, own.shape.subcarriers, arrays["h"].shape[2] - users)
    assert (own.shape, own.drops) == (shape, drops)
    for index in range(drops):
        drop = own.draw(None, DropSpec(index, shape, shape.per_link()))
        for name, array in arrays.items():
            fading = getattr(drop, name[0])
            found = fading.delays_s if "delays" in name else fading.at(np.zeros(1))[0]
            np.testing.assert_array_equal(found, array[index].transpose(1, 2, 0))


SIZES = st.tuples(*[st.integers(1, 3)] * 4, st.integers(0, 2))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(sizes=SIZES, order=st.permutations(range(4)), matlab=st.booleans())
def test_paths_of_any_sizes_in_any_stated_order_come_back(tmp_path_factory, sizes, order, matlab):
    arrays = paths(*sizes)
    arrays |= {name: arrays[name][:, :1] for name in ("g", "g_delays_s")}
    stored, path = {name: array.transpose(order) for name, array in arrays.items()}, tmp_path_factory.mktemp("a") / "x"
    with path.open("wb") as file:
        savemat(file, stored) if matlab else np.savez(file, **stored)
    assert_holds(read_channel_file(path, ", ".join(("drop", "path", "rx", "tx")[i] for i in order)), arrays)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(sizes=SIZES, axes=st.sampled_from([None, SIONNA]))
def test_sionnas_responses_are_read_at_any_sizes(sizes, axes):
    arrays = responses(*sizes)
    assert_holds(read_channel_arrays({name: as_sionna(name, a, 5) for name, a in arrays.items()}, axes), arrays)


@pytest.mark.parametrize("sizes", [(5, 6, 3, 4), (1, 3, 3, 3), (3, 1, 3, 3), (5, 6, 2, 1, 1), (5, 6, 1, 4)])
def test_spare_axes_need_no_name(sizes):
    arrays = responses(*sizes)
    stored = {name: as_sionna(name, array, 5) for name, array in arrays.items()}
    assert_holds(read_channel_arrays(stored, "drop, rx, tx, subcarrier"), arrays)
    assert_holds(read_channel_arrays({name: array[:, None, :, :, None] for name, array in arrays.items()}), arrays)


def test_the_advice_for_spare_axes_works():
    arrays = responses()
    stored = {name: array.transpose(2, 3, 1, 0)[None, :, None] for name, array in arrays.items()}
    with pytest.raises(InputError) as error:
        read_channel_arrays(stored)
    (advice,) = re.findall(r'"([^"]*)" \(K=3, N=4, M=6, drops=5\)', str(error.value))
    assert_holds(read_channel_arrays(stored, advice), arrays)


@pytest.mark.parametrize("batch", [slice(None), 0])
def test_sionnas_paths_take_its_delays_without_antennas(batch):
    arrays = paths(1, 3, 3, 3)
    arrays["f_delays_s"][:], arrays["g_delays_s"][:] = arrays["f_delays_s"][:, :, :1], arrays["g_delays_s"][..., :1]
    stored = {name: as_sionna(name, array, 6)[batch] for name, array in arrays.items()}
    stored |= {name: array[..., 0, :, 0, :, 0] for name, array in stored.items() if "delays" in name}
    assert_holds(read_channel_arrays(stored), arrays)


def test_several_times_or_antennas_in_only_one_array_are_refused():
    stored = {name: as_sionna(name, array, 5) for name, array in responses().items()}
    with pytest.raises(InputError, match="h has 2 time steps"):
        read_channel_arrays({name: array.repeat(2, axis=5) for name, array in stored.items()})
    with pytest.raises(InputError, match="antennas have axes of their own"):
        read_channel_arrays(stored | {"h": stored["h"].repeat(2, axis=2)}, SIONNA)


@pytest.mark.parametrize("shape", [(), (3,), (3, 1, 1), (3, 3, 1), (3, 3, 3), (3, 3, 1, 1), (1, 3, 1, 3)])
def test_delays_broadcast_as_in_numpy_and_a_list_runs_along_the_paths(shape):
    arrays, delays = paths(3, 3, 3, 3), np.random.default_rng(2).uniform(0, 1e-6, shape)
    full = np.broadcast_to(delays[:, None, None] if shape == (3,) else delays, (3, 3, 3, 3))
    assert_holds(read_channel_arrays(arrays | {"f_delays_s": delays}), arrays | {"f_delays_s": full})


def test_delays_in_a_mat_file_broadcast_as_in_matlab(tmp_path):
    arrays, delays = paths(3, 3, 3, 3), np.random.default_rng(2).uniform(0, 1e-6, (3, 3, 3))
    savemat(tmp_path / "x.mat", arrays | {"f_delays_s": delays})
    assert_holds(read_channel_file(tmp_path / "x.mat"), arrays | {"f_delays_s": delays[..., None].repeat(3, axis=3)})


@pytest.mark.parametrize(("gain", "delay"), [(0, -1), (0, np.nan), (0, np.inf), (0, 7.0), (np.nan, np.nan)])
def test_padding_is_ignored_whatever_its_delay(gain, delay):
    plain, padded = paths(), paths()
    plain["h"][2, 4:, 1], plain["h_delays_s"][2, 4:, 1] = 0, 0
    padded["h"][2, 4:, 1], padded["h_delays_s"][2, 4:, 1] = gain, delay
    assert read_channel_arrays(padded).digest == read_channel_arrays(plain).digest
    assert read_channel_arrays(padded).max_delay_s < 2e-6
    plain["g_delays_s"][-1, -1, -1, -1] += 1e-9
    assert read_channel_arrays(padded).digest != read_channel_arrays(plain).digest


@pytest.mark.parametrize(
    ("change", "axes", "message"),
    [
        ({"g_delays_s": None}, None, "h_delays_s, but not g_delays_s|f_delays_s, but not g_delays_s"),
        ({"h_delays_s": None, "f_delays_s": None, "g_delays_s": None, "h_delays_ns": 5}, None, "h_delays_ns, but not"),
        ({"h_delays_s": None, "f_delays_s": None, "g_delays_s": None, "tau_g": 5}, None, "tau_g, but not"),
        ({"h_delays_s": None, "f_delays_s": None, "g_delays_s": None}, "drop, path, rx, tx", "no delays"),
        ({}, "drop, subcarrier, rx, tx", "write path in place"),
        ({"f_delays_s": -1.0}, None, "f_delays_s is -1.0 at drop 1, path 1, rx 1, tx 1"),
        ({"g_doppler_hz": 2.6e9}, None, "g_doppler_hz is 2600000000.0 at drop 1.*in Hz"),
        ({"g_doppler_hz": np.nan}, None, "g_doppler_hz is nan"),
        (
            dict.fromkeys(["h_delays_s", "f_delays_s", "g_delays_s"]) | {"h_doppler_hz": 5},
            None,
            "h_doppler_hz, but not",
        ),
        ({"f_delays_s": np.nan}, None, "f_delays_s is nan"),
        ({"f_delays_s": 1e-7j}, None, "complex"),
        ({"f_delays_s": np.zeros(7)}, None, r"\(7,\), which does not broadcast"),
        ({"h_delays_s": np.arange(6) * 0.1}, None, "in seconds, not in ns"),
        ({"h": np.full((5, 6, 3, 3), np.nan)}, None, "h is nan at drop 1, path 1"),
        ({"g": np.ones((5, 6, 4, 4))}, None, "do not match in the order drop, path, rx, tx"),
    ],
)
def test_unusable_paths_are_named(change, axes, message):
    with pytest.raises(InputError, match=f"channel.source.*({message})"):
        read_channel_arrays(paths() | change, axes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["tau", "Delays", "pathDelays"])
def test_delays_under_a_name_of_no_array_are_not_overlooked(name, tmp_path):
    more = {name: np.arange(6) * 1e-7}
    savemat(tmp_path / "site.mat", responses() | more)
    with pytest.raises(LinksimWarning, match=f"there is {name}, which is not read.*h_delays_s"):
        read_channel_file(tmp_path / "site.mat")
    assert_holds(read_channel_arrays(paths() | more), paths())


def test_a_list_of_drops_is_padded():
    long, short = paths(1, 6), paths(2, 4)
    padded = {name: np.pad(array, [(0, 0), (0, 2), (0, 0), (0, 0)]) for name, array in short.items()}
    assert_holds(read_channel_arrays([short, long]), {name: np.r_[padded[name], long[name]] for name in long})
    with pytest.raises(InputError, match="entry 2 has K=3, N=4, L=0, M=6, but the first has K=3, N=4, L=0, paths"):
        read_channel_arrays([short, responses()])


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
@pytest.mark.parametrize("form", ["structs", "lists"])
def test_drops_with_unequal_numbers_of_paths_are_padded(tmp_path, form, order):
    arrays, counts = paths(4, 5), {"h": (3, 5, 1, 4), "f": (1, 2, 5, 0), "g": (5, 5, 5, 5)}
    arrays["h_doppler_hz"] = 1e8 * arrays["h_delays_s"]
    cells = {
        name: [drop[:count].transpose(order) for drop, count in zip(array, counts[name[0]], strict=True)]
        for name, array in arrays.items()
    }
    axes = ", ".join(("path", "rx", "tx")[axis] for axis in order)
    if form == "structs":
        records = np.empty((1, 4), [(name, object) for name in cells])
        for i in range(4):  # MATLAB drops a last axis of length 1
            records[0, i] = tuple(drops[i][..., 0] if drops[i].shape[2] == 1 else drops[i] for drops in cells.values())
        savemat(tmp_path / "x.mat", {"drops": records})
    own = read_channel_file(tmp_path / "x.mat", axes) if form == "structs" else read_channel_arrays(cells, axes)
    present = {name: np.arange(5)[:, None, None] < np.reshape(count, (4, 1, 1, 1)) for name, count in counts.items()}
    assert own.digest == read_channel_arrays({name: a * present[name[0]] for name, a in arrays.items()}).digest


def test_only_paths_are_padded_and_each_needs_its_delay():
    cells = {name: list(array) for name, array in paths(2, 5).items()}
    with pytest.raises(InputError, match="drops of h differ in length along the axis rx"):
        read_channel_arrays(cells | {"h": [cells["h"][0], cells["h"][1][:, :2]]})
    with pytest.raises(InputError, match="h_delays_s is nan at drop 2, path 4"):
        read_channel_arrays(cells | {"h_delays_s": [cells["h_delays_s"][0], cells["h_delays_s"][1][:3]]})


@pytest.mark.parametrize("shape", [(6, 3, 3), (5, 6, 3, 3), (5, 6, 2, 1), (6, 3, 2), (5, 1, 3, 2)])
def test_h_alone_keeps_the_default_order(shape):
    own = read_channel_arrays({"h": np.ones(shape)})
    drops, subcarriers, rows, users = (1, *shape)[-4:]
    assert (own.drops, own.shape) == (drops, Shape(users, 0, subcarriers, rows - users))


def test_a_short_h_alone_needs_its_axes_where_matlab_may_have_dropped_one(tmp_path):
    savemat(tmp_path / "x.mat", {"h": np.ones((5, 6, 2))})
    with pytest.raises(InputError, match=r'ambiguous.*"drop, subcarrier, rx, tx" \(K=1, L=1, M=6, drops=5\)'):
        read_channel_file(tmp_path / "x.mat")
    assert read_channel_file(tmp_path / "x.mat", "drop, subcarrier, rx, tx").shape == Shape(1, 0, 6, 1)
