import io
import pickle
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io as scipy_io
from scipy import sparse

from linksim.channel import DropSpec, Shape, read_channel_file
from linksim.errors import InputError
from linksim.numerics.noise import complex_normal

AXES = ("drop", "subcarrier", "rx", "tx")
MATLAB = ["v6", "v7", "v7.3"]
FORMATS = ["npz", *MATLAB]


def channels(drops=5, subcarriers=6, users=3, antennas=4):
    rng, links = np.random.default_rng(0), {"h": (users, users), "f": (antennas, users), "g": (users, antennas)}
    return {name: complex_normal(rng, (drops, subcarriers, *size)) for name, size in links.items()}


def each(function, arrays):
    return {name: function(array) for name, array in arrays.items()}


def as_matlab_holds(value):
    """Lists become cell arrays; arrays have two axes or more, and none of length 1 at the end."""
    if isinstance(value, dict):
        return each(as_matlab_holds, value)
    if isinstance(value, list):
        cell = np.empty((1, len(value)), object)
        for i, item in enumerate(value):
            cell[0, i] = as_matlab_holds(item)
        return cell
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    return np.atleast_2d(value)


def write_hdf5(group, name, value):
    if isinstance(value, dict):
        item = group.create_group(name)
        for key, member in value.items():
            write_hdf5(item, key, member)
    elif value.dtype == object:
        pool = group.file.require_group("#refs#")
        references = [write_hdf5(pool, str(len(pool)), member).ref for member in value.flat]
        item = group.create_dataset(name, data=np.array(references, h5py.ref_dtype).reshape(value.shape).T)
    elif np.iscomplexobj(value):
        item = group.create_dataset(name, data=np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag"))
    else:
        item = group.create_dataset(name, data=value.T)
    return item


def save(folder, kind, variables):
    path = folder / "données.bin"
    if kind == "npz":
        with path.open("wb") as file:
            np.savez_compressed(file, **variables)
    elif kind == "v7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in as_matlab_holds(variables).items():
                write_hdf5(file, name, value)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    else:
        scipy_io.savemat(path, as_matlab_holds(variables), appendmat=False, do_compression=kind == "v7")
    return path


def assert_holds(file, arrays):
    """The file's drops are the arrays (drop or 1, subcarrier, rx, tx)."""
    _, subcarriers, antennas, users = arrays["f"].shape
    assert (file.shape, file.drops) == (Shape(users, antennas, subcarriers), max(map(len, arrays.values())))
    for index in range(file.drops):
        drop = file.draw(None, DropSpec(index, file.shape, file.shape.per_link()))
        for name, array in arrays.items():
            gains = getattr(drop, name).at(np.zeros(1))[0]
            np.testing.assert_array_equal(gains, array[index % len(array)].transpose(1, 2, 0))


@given(
    kind=st.sampled_from(FORMATS),
    sizes=st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(2, 3), st.integers(1, 3)),
    order=st.none() | st.permutations(AXES),
    has_drops=st.booleans(),
)
def test_any_sizes_in_any_stated_order_come_back(tmp_path_factory, kind, sizes, order, has_drops):
    arrays = channels(sizes[0] if has_drops else 1, *sizes[1:])
    present = [axis for axis in order or AXES if has_drops or axis != "drop"]
    source = [axis for axis in AXES if axis in present]
    stored = each(lambda a: (a if has_drops else a[0]).transpose([source.index(axis) for axis in present]), arrays)
    path = save(tmp_path_factory.mktemp("file"), kind, stored)
    assert_holds(read_channel_file(path, order and ", ".join(present)), arrays)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("dtype", [np.complex64, np.float64, np.float32, np.int8])
def test_number_types_and_upper_case_names_give_the_same_digest(tmp_path, kind, dtype):
    arrays = each(lambda a: (20 * (a if dtype is np.complex64 else a.real)).astype(dtype), channels())
    clean = read_channel_file(save(tmp_path, "npz", each(lambda a: a.astype(complex), arrays)))
    file = read_channel_file(save(tmp_path, kind, {name.upper(): array for name, array in arrays.items()}))
    assert_holds(file, arrays)
    assert file.digest == clean.digest
    np.testing.assert_array_equal(file.survey.gains[1], clean.survey.gains[1])
    arrays["g"][-1, -1, -1, -1] += 1
    assert read_channel_file(save(tmp_path, kind, arrays)).digest != clean.digest


@pytest.mark.parametrize("kind", MATLAB)
@pytest.mark.parametrize("antennas", [1, 4])
@pytest.mark.parametrize(
    "pack",
    [
        lambda arrays: {"run": {"channel": arrays, "f": np.ones(3)}, "seed": np.ones(1)},
        lambda arrays: each(list, arrays),
        lambda arrays: {"channel": {**arrays, "h": list(arrays["h"])}},
        lambda arrays: {"drops": [{name: array[i] for name, array in arrays.items()} for i in range(5)]},
    ],
    ids=["struct", "cells", "cell in a struct", "cell of structs"],
)
def test_structs_and_cell_arrays(tmp_path, kind, antennas, pack):
    arrays = channels(antennas=antennas)
    assert_holds(read_channel_file(save(tmp_path, kind, pack(arrays))), arrays)


def test_struct_arrays_and_records(tmp_path):
    arrays = channels()
    records = np.empty((1, 5), [(name, object) for name in arrays])
    for i in range(5):
        records[0, i] = tuple(array[i] for array in arrays.values())
    assert_holds(read_channel_file(save(tmp_path, "v7", {"drops": records})), arrays)
    records = np.array(list(records[0]), [(name, complex, array.shape[1:]) for name, array in arrays.items()])
    assert_holds(read_channel_file(save(tmp_path, "npz", {"drops": records})), arrays)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("sizes", [(1, 6, 3, 1), (5, 6, 3, 1), (1, 1, 3, 4), (1, 1, 2, 1), (1, 3, 3, 1)])
def test_squeezed_arrays(tmp_path, kind, sizes):
    arrays = channels(*sizes)
    assert_holds(read_channel_file(save(tmp_path, kind, each(np.squeeze, arrays))), arrays)


@pytest.mark.parametrize("kind", FORMATS)
def test_an_array_without_drops_serves_all_of_them(tmp_path, kind):
    arrays = channels()
    arrays["f"] = arrays["f"][:1]
    assert_holds(read_channel_file(save(tmp_path, kind, {**arrays, "f": arrays["f"][0]})), arrays)
    stored = {**each(np.transpose, arrays), "f": arrays["f"][0].T}
    assert_holds(read_channel_file(save(tmp_path, kind, stored), "TX × RX × Subcarriers × Drops"), arrays)


def test_orders_by_array_and_drops_of_flat_channels(tmp_path):
    arrays = channels()
    path = save(tmp_path, "v7", {**arrays, "g": arrays["g"].swapaxes(2, 3)})
    assert_holds(read_channel_file(path, {"G": "drop subcarrier transmitter receiver"}), arrays)
    arrays = channels(subcarriers=1)
    assert_holds(read_channel_file(save(tmp_path, "npz", each(np.squeeze, arrays)), "drop, rx, tx"), arrays)


def test_another_order_is_offered_but_never_assumed(tmp_path):
    path = save(tmp_path, "v7", each(lambda a: a.transpose(2, 3, 1, 0), channels()))
    with pytest.raises(InputError, match=r"ambiguous.*channel\.axes") as error:
        read_channel_file(path)
    assert '"rx, tx, subcarrier, drop" (K=3, N=4, M=6, drops=5)' in str(error.value)
    assert '"rx, tx, drop, subcarrier" (K=3, N=4, M=5, drops=6)' in str(error.value)


def test_a_drop_is_scaled_and_survives_pickling(tmp_path):
    arrays = channels()
    path = save(tmp_path, "npz", arrays)
    file = pickle.loads(pickle.dumps(read_channel_file(path)))
    path.unlink()
    drop = file.draw(None, DropSpec(2, file.shape, file.shape.per_link(g=4)))
    np.testing.assert_array_equal(drop.g.at(np.zeros(2))[1], 2 * arrays["g"][2].transpose(1, 2, 0))
    np.testing.assert_allclose(drop.gains.g, 4 * np.mean(abs(arrays["g"][2]) ** 2, axis=0))
    assert (drop.g.delays_s, drop.g.moving, file.max_delay_s) == (None, False, None)
    with pytest.raises(InputError, match="holds 5 drops"):
        file.draw(None, DropSpec(5, file.shape, file.shape.per_link()))
    with pytest.raises(InputError, match="listeners=1"):
        file.draw(None, DropSpec(0, Shape(3, 4, 6, 1), file.shape.per_link()))


def with_nan(arrays):
    arrays["f"][1, 2, 3, 0] = np.nan
    return arrays


@pytest.mark.parametrize(
    ("kinds", "spoil", "message"),
    [
        (FORMATS, with_nan, r"f is \(nan.* at drop 2, subcarrier 3, rx 4, tx 1"),
        (FORMATS, lambda a: {**a, "f": a["f"][:, :5]}, r"\(5, 5, 4, 3\).*do not match"),
        (FORMATS, lambda a: {**a, "h": a["h"][:2]}, "do not match"),
        (FORMATS, lambda a: {**a, "g": a["g"].swapaxes(2, 3)}, "do not match"),
        (FORMATS, lambda a: {"h": a["h"][0, :4], "f": a["f"][0, :4], "g": a["f"][0, :4]}, "do not match"),
        (FORMATS, lambda a: {"h": a["h"], "f": a["f"], "relay": a["g"]}, "named h, f and g.*relay"),
        (FORMATS, lambda a: {**a, "H": a["h"]}, "both h and H"),
        (FORMATS, lambda a: {**a, "g": np.zeros((0, 0))}, "g is empty"),
        (MATLAB, lambda a: {"one": a, "two": a}, "one, two.*ambiguous"),
        (MATLAB, lambda a: {**a, "h": [a["h"][0], a["h"][0, :2]]}, r"h\{2\} has the shape \(2, 3, 3\)"),
        (MATLAB, lambda a: {**a, "h": {"re": a["h"].real}}, "h is a struct"),
        (["npz", "v7"], lambda a: {**a, "h": np.array(["text"])}, "h has the type"),
        (["v7"], lambda a: {**a, "h": np.ones((2, 2), object)}, "not a row or column"),
        (["npz"], lambda a: {**a, "h": np.array([{}])}, "h is pickled"),
    ],
)
def test_unusable_contents_are_named(tmp_path, kinds, spoil, message):
    for kind in kinds:
        with pytest.raises(InputError, match=f"données.bin.*{message}"):
            read_channel_file(save(tmp_path, kind, spoil(channels())))


def test_a_sparse_matrix_is_named(tmp_path):
    scipy_io.savemat(tmp_path / "x.mat", {**channels(), "h": sparse.eye(3)})
    with pytest.raises(InputError, match="h is a sparse matrix"):
        read_channel_file(tmp_path / "x.mat")


@pytest.mark.parametrize("kind", FORMATS)
def test_truncated_files_are_named(tmp_path, kind):
    path = save(tmp_path, kind, channels())
    content = path.read_bytes()
    for length in (20, 131, 600, len(content) // 2, len(content) - 9):
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=r"données\.bin is truncated"):
            read_channel_file(path)


@pytest.mark.parametrize(("content", "message"), [(None, "cannot be opened"), (b"", "empty"), (b"1,2\n", "neither")])
def test_other_files_are_named(tmp_path, content, message):
    if content is not None:
        (tmp_path / "x.mat").write_bytes(content)
    with pytest.raises(InputError, match=f"x.mat.*{message}"):
        read_channel_file(tmp_path / "x.mat")


def test_plain_hdf5_is_ambiguous(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.update(channels())
    with pytest.raises(InputError, match="ambiguous whether its axes are reversed"):
        read_channel_file(tmp_path / "x.h5")


@pytest.mark.parametrize("axes", ["rx, tx, subcarier", "rx, rx, tx", "drop, subcarrier", {"x": "rx, tx"}])
def test_a_bad_order_names_its_key(axes):
    with pytest.raises(InputError, match=r"channel\.axes"):
        read_channel_file("unused.npz", axes)


@pytest.mark.parametrize("kind", ["npz", "v7", "v7.3"])
def test_too_much_data_is_refused_from_the_headers_alone(tmp_path, kind):
    arrays = channels()
    path = save(tmp_path, kind, {"f": arrays["f"], "g": arrays["g"]})
    if kind == "npz":
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (3, 2**27)})
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("h.npy", header.getvalue())
    elif kind == "v7":
        matrix = zlib.compress(struct.pack("<II", 14, 3 * 2**30))
        path.write_bytes(path.read_bytes() + struct.pack("<II", 15, len(matrix)) + matrix)
    else:
        with h5py.File(path, "r+") as file:
            file.create_dataset("h", (3, 2**27), float, chunks=True)
    with pytest.raises(InputError, match="3 GiB of data, and the limit is 2 GiB"):
        read_channel_file(path)
