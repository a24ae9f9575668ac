"""The cache, and what happens when a part of numba or of the system is not as socd expects."""

import ctypes
import runpy
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import caching, cpu, dispatcher
from numba.core.types import misc

from socd import jit
from socd.jit import cache, callee, compiler, export, library

needs_linker = pytest.mark.skipif(not library.linker(), reason="needs ld, of binutils")

SOURCE = """
import math
import numpy as np
from socd.jit import compiled, entry_point, inlined

@compiled
def scaled(value, factor):
    return value * factor

@inlined
def row_sum(row):
    return scaled(row[0], 2) + math.exp(row[1]) * math.gamma(row[0] + 1)

@entry_point
def total(records, table, nothing, count, share):
    for k in range(count):
        records[k].level = row_sum(table[k]) + records[k].steps
    return share if nothing is None else -share

@entry_point
def wasteful(count):
    return np.ones(count)[0]

@entry_point
def pair(count):
    return count, 2.0

@entry_point
def positive(count):
    if count < 0:
        raise ValueError("negative")
    return count
"""
RECORD = np.dtype([("steps", "i4"), ("level", "f8")], align=True)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives SOURCE's functions as a new process would find them, with a cache of the test's own."""
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(compiler, "_takes_shortcuts", True)
    (tmp_path / "source.py").write_text(SOURCE)
    # numba's cache looks a function's module up by its name.
    return lambda: runpy.run_path(str(tmp_path / "source.py"), run_name=__name__ + "_source")


@pytest.fixture
def compilations(monkeypatch):
    """Grows whenever numba is turned to."""
    calls = []
    monkeypatch.setattr(jit, "before_compiling", [lambda: calls.append(1)])
    return calls


def check(functions, dtype=RECORD, order="C"):
    records, table = np.zeros(3, dtype), np.arange(6.0).reshape(3, 2).copy(order)
    records["steps"] = 10, 20, 30
    assert functions["total"](records, table, None, 2, 0.25) == 0.25
    assert records["level"] == pytest.approx([10 + np.e, 24 + 2 * np.e**3, 0])


@needs_linker
def test_a_second_start_needs_no_compiler_until_the_types_or_the_source_change(
    start, compilations, tmp_path
):
    check(start())
    check(start())
    assert len(compilations) == 1
    check(start(), np.dtype([("level", "f8"), ("steps", "i4")], align=True))
    assert len(compilations) == 2
    (tmp_path / "source.py").write_text(SOURCE.replace("return share", "return 2 * share"))
    assert start()["total"](np.zeros(0, RECORD), np.zeros((0, 2)), None, 0, 0.25) == 0.5


@needs_linker
def test_a_library_is_made_again_if_it_is_cut_short_or_needs_another_processor(
    start, compilations, tmp_path, monkeypatch
):
    model, features = library.processor()
    with monkeypatch.context() as patch:
        patch.setattr(library, "processor", lambda: library.Processor(model, [*features, "new"]))
        start()["positive"](1)
    (path,) = tmp_path.glob("*.so")
    assert start()["positive"](2) == 2
    content = path.read_bytes()
    path.unlink()
    path.write_bytes(content[:5000])
    assert start()["positive"](3) == 3
    assert len(compilations) == 3


@pytest.mark.parametrize("linked", [pytest.param(True, marks=needs_linker), False])
def test_it_says_that_it_is_compiling_only_when_it_is(start, monkeypatch, caplog, linked):
    if not linked:
        monkeypatch.setattr(library, "linker", lambda: None)
    for _ in range(2):
        with jit.announcing("please wait"):
            check(start())
    assert caplog.messages == ["please wait"]


def test_views_and_empty_arrays_need_no_code_of_their_own(start, compilations, monkeypatch):
    monkeypatch.setattr(library, "linker", lambda: None)
    total, records = start()["total"], np.zeros(3, RECORD)
    for table in (np.zeros((0, 0)), np.zeros((1, 2)), np.zeros((3, 2)), np.zeros((3, 2))[1:]):
        total(records, table, None, len(table), 0.0)
    assert len(compilations) == 1


def test_what_a_library_cannot_take_or_give_is_left_to_numba(start):
    functions = start()
    check(functions, order="F")
    assert functions["pair"](3) == (3, 2.0)


def test_an_exception_is_not_lost(start):
    with pytest.raises((RuntimeError, ValueError)):
        start()["positive"](-1)


def test_code_that_allocates_does_not_compile(start):
    with pytest.raises(numba.NumbaError):
        start()["wasteful"](3)
    assert compiler._takes_shortcuts


def refuse(*_, **__):
    raise OSError("refused")


def swap_size_and_item_size(patch):
    """As a numba would that had changed their places."""
    door = export._door

    def swapped(args):
        module, passed = door(args)
        call = module.get_global(library.SYMBOL).blocks[0].instructions[-2]
        call.args = [*call.args[:4], call.args[5], call.args[4], *call.args[6:]]
        return module, passed

    patch.setattr(export, "_door", swapped)


@pytest.mark.parametrize(
    "fault",
    [
        lambda patch: patch.setattr(library, "linker", lambda: None),
        lambda patch: patch.setattr(library, "linker", lambda: "false"),
        lambda patch: patch.setattr(ctypes, "CDLL", refuse),
        lambda patch: patch.setattr(dispatcher.Dispatcher, "inspect_llvm", lambda *_: ""),
        swap_size_and_item_size,
    ],
    ids=["no linker", "failing linker", "noexec", "other code", "other layout"],
)
def test_without_a_library_numbas_own_cache_serves(start, monkeypatch, tmp_path, fault):
    fault(monkeypatch)
    check(start())
    assert not list(tmp_path.glob("*.so"))
    monkeypatch.setattr(dispatcher._FunctionCompiler, "compile", refuse)
    check(start())


def without_option(name):
    def fault(patch):
        patch.setattr(compiler, "_LEAN", {f"{key}_": 0 for key in compiler._LEAN if key == name})

    return fault


def without_private_loader(patch):
    loader = caching.Cache._load_overload
    patch.delattr(caching.Cache, "_load_overload")
    patch.setattr(caching.Cache, "load_overload", loader)


def ignoring_nrt(patch):
    finalize = cpu.CPUTargetOptions.finalize

    def with_nrt(self, flags, options):
        finalize(self, flags, options)
        flags.nrt = True

    patch.setattr(cpu.CPUTargetOptions, "finalize", with_nrt)


def without_unliteral(patch):
    """For socd alone, since numba needs it too."""
    unliteral = misc.unliteral

    def guarded(kind):
        assert sys._getframe(1).f_globals is not vars(compiler)
        return unliteral(kind)

    patch.setattr(misc, "unliteral", guarded)


def with_another_library(patch):
    """As a numba would whose library had changed under `callee`."""
    patch.setattr(callee._Unlinked, "_optimize_functions", refuse)


def with_another_template_call(patch):
    resolve = dispatcher.Dispatcher.get_call_template

    def changed(self, args, kws):
        if isinstance(args, list):
            raise TypeError("takes other arguments now")
        return resolve(self, args, kws)

    patch.setattr(dispatcher.Dispatcher, "get_call_template", changed)


@pytest.mark.parametrize(
    "fault",
    [
        without_option("_nrt"),
        without_option("no_cfunc_wrapper"),
        ignoring_nrt,
        without_private_loader,
        with_another_template_call,
        without_unliteral,
        with_another_library,
    ],
    ids=[
        "_nrt",
        "wrapper",
        "_nrt ignored",
        "_load_overload",
        "get_call_template",
        "unliteral",
        "callee",
    ],
)
def test_a_change_in_numbas_private_parts_leads_to_plain_numba(start, monkeypatch, caplog, fault):
    monkeypatch.setattr(library, "linker", lambda: None)
    fault(monkeypatch)
    check(start())
    assert "using plain numba" in caplog.text


def test_a_damaged_cache_of_numbas_is_passed_over(start, monkeypatch, tmp_path):
    monkeypatch.setattr(library, "linker", lambda: None)
    check(start())
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:100])
    check(start())


def test_it_runs_with_no_folder_to_write_to(start, monkeypatch, refusal):
    monkeypatch.setattr(cache, "folder", lambda: None)
    check(start())
    assert "NUMBA_CACHE_DIR" in refusal("compile")


@needs_linker
def test_socd_compile_leaves_nothing_for_any_filter_to_compile(socd):
    folder = socd("compile").stdout.split()[-1]
    assert folder == str(cache.folder())
    script = (
        "import sys, socd, socd_drivers; from socd.engine.catalogue import DESIGNS\n"
        "from socd.choice import new_estimator\n"
        "for name in DESIGNS:\n"
        "    pack = new_estimator(socd.load_profile('lfp'), capacity_ah=9, filter=name)\n"
        "    pack.step(socd_drivers.Sample(0, -1, [3.3] * 4))\n"
        "    pack.restore(pack.snapshot(), 5)\n"
        "    pack.step(socd_drivers.Sample(1, -1, pack_voltage_v=13.2))\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
