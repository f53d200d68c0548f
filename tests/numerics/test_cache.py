"""Kernels in a package of their own, imported afresh as a new process would."""

import errno
import gc
import runpy
import sys
from importlib import import_module, invalidate_caches

import pytest
from filelock import FileLock
from numba import TypingError
from numba.core import caching

from linksim import LinksimWarning
from linksim.numerics import cache

INNER = """
from typing import NamedTuple
from linksim.numerics.arrays import kernel
from linksim.numerics.tiles import inner
SCALE = 2
class Pair(NamedTuple):
    a: int
    b: int
@inner
def shifted(x):
    return x + (0, 3)[:1][0]
@kernel
def scaled(x):
    return SCALE * x
"""
OUTER = """
from linksim.numerics.arrays import kernel
from trial import inner
@kernel
def outer(x):
    return inner.shifted(inner.scaled(x)) + 1
@kernel
def first(p):
    return p.a
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_unkept", [])
    monkeypatch.setattr(cache, "_said", False)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "trial").mkdir()

    def forget():
        cache._stamp.cache_clear()
        for name in ("trial", "trial.inner", "trial.outer"):
            sys.modules.pop(name, None)

    def load(inner=INNER):
        (tmp_path / "trial/inner.py").write_text(inner)
        (tmp_path / "trial/outer.py").write_text(OUTER)
        forget()
        invalidate_caches()
        return import_module("trial.outer")

    yield load
    forget()


def value_and_hit(kernel, argument=10):
    return kernel(argument), bool(kernel.stats.cache_hits)


def test_a_change_in_another_file_or_library_compiles_again(fresh, monkeypatch):
    assert value_and_hit(fresh().outer) == (21, False)
    assert value_and_hit(fresh().outer) == (21, True)
    monkeypatch.setattr(cache, "_VERSIONS", ["other"])
    assert value_and_hit(fresh().outer) == (21, False)
    assert value_and_hit(fresh(INNER.replace("[:1]", "[1:]")).outer) == (24, False)
    assert value_and_hit(fresh(INNER.replace("= 2", "= 3")).outer) == (31, False)


def test_a_process_that_an_update_overtakes_keeps_nothing(fresh, tmp_path):
    scaled = fresh().inner.scaled
    (tmp_path / "trial/inner.py").write_text(INNER.replace("= 2", "= 3"))
    assert scaled(10) == 20
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_named_tuple_whose_fields_change_places_compiles_again(fresh):
    for inner, hit in ((INNER, False), (INNER, True), (INNER.replace("a: int\n    b", "b: int\n    a"), False)):
        module = fresh(inner)
        assert value_and_hit(module.first, module.inner.Pair(a=1, b=2)) == (1, hit)


@pytest.mark.parametrize("ending", ["nbc", "nbi"])
@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[:-200] + bytes([raw[-200] ^ 1]) + raw[-199:]])
def test_a_damaged_cache_is_rebuilt(fresh, tmp_path, ending, damage):
    fresh().inner.scaled(10)
    (path,) = tmp_path.glob(f"trial/__pycache__/*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    value, hit = value_and_hit(fresh().inner.scaled)
    assert (value, hit and ending == "nbc") == (20, False)
    assert value_and_hit(fresh().inner.scaled) == (20, True)


def test_code_that_a_race_files_under_another_signature_is_never_run(fresh, tmp_path):
    scaled = fresh().inner.scaled
    scaled(10), scaled(0.25)
    whole, real = sorted(tmp_path.glob("trial/__pycache__/*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert value_and_hit(fresh().inner.scaled, 0.25) == (0.5, False)
    assert value_and_hit(fresh().inner.scaled, 0.25) == (0.5, True)


@pytest.mark.parametrize("step", ["_CacheLocator.ensure_cache_path", "IndexDataCacheFile._open_for_write"])
def test_without_a_writable_folder_kernels_run_and_it_is_said_once(fresh, monkeypatch, step):
    def refuse(*arguments):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(f"{caching.__name__}.{step}", refuse)
    with pytest.warns(LinksimWarning, match="NUMBA_CACHE_DIR") as said:
        assert fresh().outer(10) == 21
    assert len(said) == 1


@pytest.mark.parametrize("name", ["IndexDataCacheFile", "IndexDataCacheFile.__init__", "Cache._index_key"])
def test_kernels_run_without_numbas_private_names(fresh, monkeypatch, tmp_path, name):
    monkeypatch.delattr(f"{caching.__name__}.{name}")
    monkeypatch.setattr("linksim.numerics.arrays.cached_jit", runpy.run_path(cache.__file__)["cached_jit"])
    with pytest.warns(LinksimWarning, match="earlier Numba") as said:
        assert fresh().inner.scaled(10) == 20
    assert len(said) == 1
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_kernel_that_another_process_is_compiling_is_awaited_and_loaded(fresh, monkeypatch):
    other, mine = fresh().inner.scaled, fresh().inner.scaled

    def once_the_other_is_done(*arguments):
        monkeypatch.setattr(cache, "FileLock", FileLock)
        other(10)
        return FileLock(*arguments)

    monkeypatch.setattr(cache, "FileLock", once_the_other_is_done)
    assert value_and_hit(mine) == (20, True)


def test_neither_a_failed_compilation_nor_a_suspended_one_blocks_the_next(fresh, monkeypatch):
    monkeypatch.setattr(cache, "_PATIENCE_S", 0)
    scaled = fresh().inner.scaled
    with pytest.raises(TypingError):
        scaled(None)
    assert gc.isenabled()
    with FileLock(f"{scaled.stats.cache_path}/inner.scaled.{sys.implementation.cache_tag}.lock", timeout=0):
        assert scaled(10) == 20
