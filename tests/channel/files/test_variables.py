"""Arrays under other names, in two parts, or missing."""

import numpy as np
import pytest

from linksim.channel import read_channel_arrays, read_channel_file
from linksim.errors import InputError, LinksimWarning
from tests.channel.files.test_channel_file import FORMATS, MATLAB, channels, save
from tests.channel.files.test_layouts import paths

ARRAYS = channels()
CLEAN = read_channel_arrays(ARRAYS).digest
NAMED = {"Hd": ARRAYS["h"], "G": ARRAYS["f"], "Hr": ARRAYS["g"]}
NAMES = {"h": "Hd", "f": "G", "g": "Hr"}


def split(real, imaginary, arrays=ARRAYS):
    return {real.format(k): a.real for k, a in arrays.items()} | {
        imaginary.format(k): a.imag for k, a in arrays.items()
    }


@pytest.mark.parametrize(
    "pair",
    ["{} {}_imag", "{}_real {}_imag", "{}Re {}Im", "real_{} imag_{}", "{}_r {}_i", "{}_I {}_Q", "{} im{}"],
)
def test_real_and_imaginary_parts_are_joined(tmp_path, pair):
    assert read_channel_file(save(tmp_path, "npz", split(*pair.split()))).digest == CLEAN
    assert read_channel_file(save(tmp_path, "v7", split(*pair.split(), NAMED)), variables=NAMES).digest == CLEAN


def test_parts_may_be_fields_or_be_named(tmp_path):
    structs = {name: {"re": array.real, "im": array.imag} for name, array in ARRAYS.items()}
    assert read_channel_file(save(tmp_path, "v7.3", structs)).digest == CLEAN
    records = {name: np.rec.fromarrays([array.real, array.imag], names="r,i") for name, array in ARRAYS.items()}
    assert read_channel_file(save(tmp_path, "npz", records)).digest == CLEAN
    real_parts = {name: f"{name}_real" for name in "hfg"}
    assert read_channel_arrays(split("{}_real", "{}_imag"), variables=real_parts).digest == CLEAN
    both = {name: f"{name}1" for name in "hfg"} | {f"{name}_imag": f"{name}2" for name in "hfg"}
    assert read_channel_arrays(split("{}1", "{}2"), variables=both).digest == CLEAN
    assert read_channel_arrays(split("{}_re", "{}_im") | ARRAYS).digest == CLEAN


@pytest.mark.parametrize("other", ["h_phase", "angle_h", "H_i", "hq"])
def test_real_gains_beside_a_possible_other_half_are_refused(other):
    arrays = ARRAYS | {"h": abs(ARRAYS["h"]), other: np.angle(ARRAYS["h"])}
    with pytest.raises(InputError, match=f"h is real, and {other} has the same shape"):
        read_channel_arrays(arrays)
    assert read_channel_arrays(arrays, variables={"h_imag": ""}).survey.gains[0].min() > 0
    assert read_channel_arrays(arrays | ARRAYS).digest == CLEAN


@pytest.mark.parametrize("kind", FORMATS)
def test_other_names_are_stated_and_missing_ones_list_the_file(tmp_path, kind):
    path = save(tmp_path, kind, NAMED)
    assert read_channel_file(path, variables=NAMES).digest == CLEAN
    for variables, message in (
        (None, "named h, f and g.*channel.variables"),
        (NAMES | {"g": "Hx"}, "does not have Hd, G, Hx"),
        ({"h": "Hd"}, "it has G, but not f"),
    ):
        with pytest.raises(InputError, match=message) as error:
            read_channel_file(path, variables=variables)
        assert all(f"{name} {array.shape}" in str(error.value) for name, array in NAMED.items())


@pytest.mark.parametrize("kind", MATLAB)
def test_names_choose_among_structs_and_spellings(tmp_path, kind):
    path = save(tmp_path, kind, {"one": channels(2), "two": ARRAYS, "H": ARRAYS["h"], "h": np.ones(3)})
    assert read_channel_file(path, variables={"h": "H", "f": "two.f", "g": "two.g"}).digest == CLEAN


def test_delays_may_be_named_shared_or_follow_their_gains():
    arrays = paths() | {f"{name}_delays_s": np.arange(6) * 1e-7 for name in "hfg"}
    clean, gains = read_channel_arrays(arrays).digest, {NAMES[name]: arrays[name] for name in "hfg"}
    shared = NAMES | {f"{name}_delays_s": "tau" for name in "hfg"}
    assert read_channel_arrays(gains | {"tau": arrays["h_delays_s"]}, variables=shared).digest == clean
    following = {f"{name}_delays_s": arrays["h_delays_s"] for name in gains}
    assert read_channel_arrays(gains | following, variables=NAMES).digest == clean
    with pytest.raises(InputError, match="Hd_tau, but not h_delays_s"):
        read_channel_arrays(gains | {"Hd_tau": 0}, variables=NAMES)
    with pytest.warns(LinksimWarning, match="h_doppler, which is not read"):
        read_channel_arrays(arrays | {"h_doppler": 50})


def test_h_alone_in_a_struct_counts_only_if_the_file_has_nothing_else(tmp_path):
    assert read_channel_file(save(tmp_path, "v7", {"site": {"h": ARRAYS["h"]}})).drops == 5
    with pytest.raises(InputError, match=r"mast\.h \(1, 1\)"):
        read_channel_file(save(tmp_path, "v7", {"Hd": ARRAYS["h"], "mast": {"h": np.array(25.0)}}))


def test_an_f_that_is_no_link_can_be_left_out():
    arrays = {"h": ARRAYS["h"], "f": np.linspace(2.4e9, 2.5e9, 6)}
    with pytest.raises(InputError, match='give f = ""'):
        read_channel_arrays(arrays)
    assert read_channel_arrays(arrays, variables={"f": ""}).digest == read_channel_arrays({"h": ARRAYS["h"]}).digest


@pytest.mark.parametrize("kind", ["npz", "v7"])
def test_the_eavesdroppers_own_arrays_become_listeners(tmp_path, kind):
    whole = paths(5, 6, 1, 4, 3)
    apart = whole | {name: array[:, :, :1] for name, array in whole.items() if name[0] != "f"}
    apart |= {f"eve_{name}": array[:, :, 1:] for name, array in whole.items() if name[0] != "f"}
    assert read_channel_file(save(tmp_path, kind, apart)).digest == read_channel_arrays(whole).digest
    path = save(tmp_path, kind, {"bob": apart["h"], "g": apart["eve_h"]})
    direct = read_channel_file(path, "drop, subcarrier, rx, tx", {"h": "bob", "eve_h": "g"})
    assert direct.digest == read_channel_arrays({"h": whole["h"]}).digest
    with pytest.raises(InputError, match="eve_h needs eve_g"):
        read_channel_arrays(ARRAYS | {"eve_h": ARRAYS["h"]})
    with pytest.raises(InputError, match=r"eve_h has the shape \(5, 4, 3, 3\)"):
        read_channel_arrays({"h": ARRAYS["h"], "eve_h": ARRAYS["h"][:, :4]})
