"""Antennas at the base stations and the eavesdroppers, and surfaces, in a user's channels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import linksim
from linksim.channel import DropSpec, Shape, from_sionna_rt, read_channel_arrays, read_channel_file
from linksim.errors import InputError
from linksim.numerics.arrays import power
from linksim.numerics.noise import complex_normal
from tests.channel.files.test_channel_file import save
from tests.channel.own.test_studies import cautions, point, study


def network(drops, m, k, n, t, listeners=0, e=1, paths=False):
    """h (D, M, J, E, K, T), f (D, M, N, 1, K, T) and g (D, M, J, E, N, 1)."""
    rng, j = np.random.default_rng(0), k + listeners
    shapes = {"h": (j, e, k, t), "f": (n, 1, k, t), "g": (j, e, n, 1)}
    arrays = {name: complex_normal(rng, (drops, m, *shape)) for name, shape in shapes.items()}
    return arrays | {f"{name}_delays_s": rng.uniform(0, 1e-6, a.shape) for name, a in arrays.items() if paths}


def in_default_order(arrays):
    return {name: array[:, :, :, 0, :, 0] if name[0] == "g" else array[:, :, :, 0] for name, array in arrays.items()}


def assert_drawn(drop, arrays, shape, index=0):
    """Row a·J + j is antenna a of receiver j, and column i·T + t is antenna t of base station i."""
    j, t = shape.receivers, shape.station_antennas
    for name, array in arrays.items():
        fading, gains = getattr(drop, name[0]), getattr(drop.gains, name[0])
        found = fading.delays_s if "delays" in name else fading.at(np.zeros(1))[0]
        assert found.shape[:2] == gains.shape == getattr(shape.per_link(), name[0]).shape
        for row, column in np.ndindex(gains.shape):
            rx = (row, 0) if name[0] == "f" else (row % j, row // j)
            link = array[index, :, *rx, *((column, 0) if name[0] == "g" else divmod(column, t))]
            assert (found[row, column] == link).all()
            if name in "hfg":
                total = np.mean if fading.delays_s is None else np.sum
                assert np.isclose(gains[row, column], total(abs(link) ** 2))


def assert_holds(own, arrays):
    drops, _, j, e, k, t = arrays["h"].shape
    n = arrays["f"].shape[2] if "f" in arrays else 0
    assert (own.drops, own.shape) == (drops, Shape(k, n, own.shape.subcarriers, j - k, t, e))
    shape = Shape(k, n or 1, own.shape.subcarriers, j - k, t, e)
    assert_drawn(own.draw(None, DropSpec(drops - 1, shape, shape.per_link())), arrays, shape, drops - 1)


SIZES = st.tuples(*[st.integers(1, 3)] * 4, st.integers(2, 3), st.integers(0, 1))


@given(sizes=SIZES, paths=st.booleans(), relay=st.booleans(), kind=st.sampled_from(["npz", "v7"]))
def test_a_last_axis_holds_the_base_stations_antennas(tmp_path_factory, sizes, paths, relay, kind):
    arrays = {name: array for name, array in network(*sizes, paths=paths).items() if relay or name[0] == "h"}
    assert_holds(read_channel_file(save(tmp_path_factory.mktemp("a"), kind, in_default_order(arrays))), arrays)


@given(sizes=SIZES, paths=st.booleans())
def test_a_function_gives_them_without_a_drop_axis(sizes, paths):
    arrays = network(1, *sizes[1:], paths=paths)
    one = {name: array[0] for name, array in in_default_order(arrays).items()}
    own = linksim.channel.GeneratedChannels("f", lambda rng: one, {}, None, None, "")
    assert_drawn(own.draw(None, DropSpec(0, own.shape, own.shape.per_link())), arrays, own.shape)


@given(sizes=SIZES, order=st.permutations(range(6)))
def test_antennas_at_both_ends_come_back_in_any_stated_order(sizes, order):
    arrays = network(*sizes[:5], listeners=1, e=2, paths=sizes[5])
    names = ("drop", "path" if sizes[5] else "subcarrier", "rx", "rx antenna", "tx", "tx antenna")
    stored = {name: array.transpose(order) for name, array in arrays.items()}
    assert_holds(read_channel_arrays(stored, ", ".join(names[axis] for axis in order)), arrays)


def test_the_relay_needs_no_second_axis_and_a_mimo_link_may_stand_for_the_users():
    arrays = network(5, 6, 2, 4, 3, e=2)
    stored = arrays | {"f": arrays["f"][:, :, :, 0], "g": arrays["g"][..., 0]}
    assert_holds(read_channel_arrays(stored, "drop, subcarrier, rx, rx antenna, tx, tx antenna"), arrays)
    single = network(5, 6, 3, 4, 1)
    stored = {name: array[:, :, :, 0, :, 0] for name, array in single.items()}
    assert_holds(read_channel_arrays(stored, "drop, subcarrier, rx antenna, tx antenna"), single)


def test_sizes_that_fit_drops_as_well_as_antennas_are_refused():
    one = {name: array[0] for name, array in in_default_order(network(1, 5, 2, 2, 2, paths=True)).items()}
    with pytest.raises(InputError, match=r'ambiguous.*"path, rx, tx, tx_antenna"'):
        read_channel_arrays(one)
    assert read_channel_arrays(one, "path, rx, tx, tx_antenna").shape == Shape(2, 2, 0, 0, 2)


@pytest.mark.parametrize(("t", "e"), [(1, 1), (3, 1), (1, 2), (3, 2)])
@pytest.mark.parametrize("relay", [1, None])
def test_sionna_rt_keeps_the_first_antennas_and_the_doppler_shifts(t, e, relay):
    rng = np.random.default_rng(0)
    a, tau, shifts = complex_normal(rng, (4, 4, 3, 4, 2, 1)), 1e-6 * rng.random((4, 3, 2)), rng.normal(size=(4, 3, 2))
    antennas = {"base_station_antennas": t, "eavesdropper_antennas": e}
    own = read_channel_arrays(
        from_sionna_rt(a, tau, doppler=shifts, receivers=[3, 0, 2], relay_rx=relay, relay_tx=0, **antennas)
    )
    stations = [1, 2] if relay else [0, 1, 2]
    assert own.shape == Shape(len(stations), 4 if relay else 0, 0, 3 - len(stations), t, e)
    drop = own.draw(None, DropSpec(0, own.shape, own.shape.per_link()))
    later = a[..., 0] * np.exp(2j * np.pi * 0.1 * shifts[:, None, :, None])
    rows, columns = [(j, x) for x in range(e) for j in (3, 0, 2)], [(i, x) for i in stations for x in range(t)]
    ends = {"h": (rows, columns), "f": ([(1, x) for x in range(4)], columns), "g": (rows, [(0, x) for x in range(4)])}
    for name in "hfg" if relay else "h":
        fading, (receivers, senders) = getattr(drop, name), ends[name]
        np.testing.assert_allclose(fading.at(np.array([0.1]))[0], [[later[*r, *s] for s in senders] for r in receivers])
        np.testing.assert_array_equal(fading.delays_s, [[tau[r[0], s[0]] for s in senders] for r in receivers])
    with pytest.raises(InputError, match="base_station_antennas is 5"):
        from_sionna_rt(a, tau, base_station_antennas=5)


AXES = {"channel.axes": "drop, subcarrier, rx, rx antenna, tx, tx antenna", "schemes": ["ic-fs"]}


def test_the_keys_follow_the_channels_or_take_their_first_antennas():
    arrays = network(2, 6, 2, 3, 4, listeners=2, e=3)
    assert point(arrays, AXES).setup.shape == Shape(2, 3, 6, 2, 4, 3)
    fewer = point(
        arrays, AXES | {"network.base_station_antennas": 3, "eavesdroppers.antennas": 2, "network.listeners": 1}
    )
    assert fewer.setup.shape == Shape(2, 3, 6, 1, 3, 2)
    assert_drawn(fewer.realize(1), arrays, fewer.setup.shape, 1)
    with pytest.raises(InputError, match=r"65 for network\.base_station_antennas; the limit is 64"):
        point(network(1, 2, 2, 1, 65), AXES)


def test_the_further_antennas_of_channels_belong_to_their_owners():
    arrays = network(1, 6, 2, 3, 4, e=2)
    h, f, g = arrays["h"][0], arrays["f"][0, :, :, 0], arrays["g"][0, ..., 0]

    def owned_by(owners):
        further = {"eve_h": h[:, ::-1, 1], "eve_g": g[:, ::-1, 1], "eve_owners": owners}
        return read_channel_arrays(linksim.Channels(h[:, :, 0], f, g[:, :, 0], **further))

    assert_holds(owned_by([1, 0]), arrays)
    assert owned_by(None).shape == Shape(2, 3, 6, 2, 4, 1)
    with pytest.raises(InputError, match=r"eve_owners is \[0, -1\]"):
        owned_by([0, -1])


def test_maximum_ratio_transmission_has_the_textbooks_rates():
    """One base station with 4 antennas, and a listener with 3 of its own: the MISOME wiretap channel."""
    h = network(2, 6, 1, 1, 4, listeners=1, e=3)["h"]
    keys = {"schemes": ["uniform"], "power.tx_db": 10 * np.log10(6 * 5), "sweep.eavesdroppers.antennas": [1, 3]}
    blocks = study({"h": h}, AXES | keys).blocks
    bob, eve = h[:, :, 0, 0, 0], h[:, :, 1, :, 0]
    heard = power(np.einsum("dmat,dmt->dma", eve, bob.conj())) / power(bob).sum(axis=-1, keepdims=True)
    for antennas, rows in blocks.groupby("eavesdroppers.antennas"):
        np.testing.assert_allclose(rows["rate"], np.log2(1 + 5 * power(bob).sum(axis=-1)).sum(axis=1))
        leakage = np.log2(1 + 5 * heard[..., :antennas].sum(axis=-1)).sum(axis=1)
        np.testing.assert_allclose(rows["outside_leakage"], leakage)


@pytest.mark.filterwarnings("ignore:ofdm.prefix")
def test_traced_arrays_run_on_the_samples_and_a_second_antenna_undoes_neutralization():
    rng = np.random.default_rng(0)
    a, tau = complex_normal(rng, (3, 4, 3, 4, 3, 1)), rng.uniform(2e-7, 8e-7, (3, 3, 3))
    arrays = from_sionna_rt(a, tau, base_station_antennas=3, eavesdropper_antennas=2)
    keys = {"ofdm.subcarriers": 24, "ofdm.waveform": True, "power.relay_db": 50, "sweep.eavesdroppers.antennas": [1, 2]}
    blocks = study(arrays, keys).blocks
    one, two = (rows for _, rows in blocks.groupby("eavesdroppers.antennas"))
    assert one["leakage"].max() < 1e-6 and two["leakage"].min() > 10
    assert one["measured_rate"].sum() == pytest.approx(one["rate"].sum(), rel=0.05)


@pytest.mark.parametrize("form", ["file", "function"])
def test_a_surface_of_4096_elements_adds_its_paths_in_phase(tmp_path, form):
    arrays = {name: a[0, :, :, 0, :, 0] / 64 for name, a in network(1, 1, 1, 4096, 1).items()}
    given = (
        {"channel.file": save(tmp_path, "npz", arrays)} if form == "file" else {"channel.source": lambda rng: arrays}
    )
    keys = given | {"schemes": ["surface"], "power.tx_db": 10, "stop.drops": 1}
    (rate,) = study(None, keys | {"relay.kind": "surface"}).blocks["rate"]
    amplitude = abs(arrays["h"]).sum() + abs(arrays["f"].ravel() * arrays["g"].ravel()).sum()
    assert rate == pytest.approx(np.log2(1 + 10 * amplitude**2), rel=1e-4)
    with pytest.raises(InputError, match=r"4096 for network\.relay_antennas; the limit is 64.*relay\.kind"):
        point(None, keys)


@pytest.mark.parametrize("csi", ["none", "statistical", "instantaneous"])
def test_statistics_that_are_taken_from_the_drop_itself_get_a_caution(csi):
    arrays = in_default_order(network(2, 4, 2, 2, 1, listeners=1))
    arrays = {name: array[..., 0] if name != "g" else array for name, array in arrays.items()}
    keys = {"network.users": 2, "network.listeners": 1, "eavesdroppers.csi": csi}
    assert ("stands for its mean" in cautions(arrays, keys)) == (csi == "statistical")
