"""Link what numba has compiled into a shared library."""

import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir

from socd.jit import compiler, library
from socd.jit.deferred import Function

_WORD, _FLOAT, _STATUS = ir.IntType(64), ir.DoubleType(), ir.IntType(32)
# The words that follow the object's head in NumPy's PyArrayObject, which is part of its ABI.
_DATA, _SHAPE, _STRIDES = 0, 2, 3
_INNER = "socd_inner"
# numba has its own copies of these, for C libraries that lack them.
_IN_LIBM = {"numba_gamma": "tgamma"} | {f"numba_{f}": f for f in ("lgamma", "erf", "erfc")}


class UnfitError(Exception):
    """This code cannot run without numba."""


def export(dispatcher: Any, args: Sequence[Any], path: Path) -> Function:
    """Write the library of a dispatcher that was just compiled for `args`, and load it."""
    _check_convention(path.parent)
    return _export(dispatcher, args, path)


def _export(dispatcher: Any, args: Sequence[Any], path: Path) -> Function:
    (signature,) = dispatcher.nopython_signatures
    returns = str(signature.return_type)
    if returns not in library.C_TYPES:
        raise UnfitError(f"it returns {returns}")
    door, passed = _door(args)
    body = llvm.parse_assembly(dispatcher.inspect_llvm(signature.args))
    _strip(body, passed)
    machine = llvm.Target.from_triple(body.triple).create_target_machine(
        llvm.get_host_cpu_name(),
        llvm.get_host_cpu_features().flatten(),
        opt=3,
        reloc="pic",
        codemodel="small",
    )
    door.triple = body.triple
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        for name, module in (("door.o", llvm.parse_assembly(str(door))), ("body.o", body)):
            Path(scratch, name).write_bytes(machine.emit_object(module))
        flags = ["-shared", "-Bsymbolic", "-z", "noexecstack", "-z", "now", "-o", "linked.so"]
        command = [library.linker() or "ld", *flags, "door.o", "body.o", "-l:libm.so.6"]
        subprocess.run(command, cwd=scratch, check=True, capture_output=True)
        library.save(path, Path(scratch, "linked.so").read_bytes(), returns)
    if (code := library.load(path, args)) is None:
        path.unlink()
        raise UnfitError("it calls into numba, or no code may be loaded from this folder")
    return code


def _strip(module: Any, passed: list[str]) -> None:
    """Leave out the wrapper for Python, and name the function that it wraps."""
    if any(variable.name.startswith("numba.dynamic") for variable in module.global_variables):
        raise UnfitError("it holds an address in this process")
    found = 0
    for function in module.functions:
        function.name = _IN_LIBM.get(function.name, function.name)
        if function.is_declaration or function.linkage != llvm.Linkage.external:
            continue
        types = [str(argument.type) for argument in function.arguments]
        if ["ptr" if name.endswith("*") else name for name in types] == passed:
            function.name, found = _INNER, found + 1
        else:
            function.linkage = llvm.Linkage.available_externally
    if found != 1:
        raise UnfitError("numba passes its arguments in another way")


def _door(args: Sequence[Any]) -> tuple[Any, list[str]]:
    """library.SYMBOL, which spreads its arguments out as numba takes them; and their types."""
    module = ir.Module()
    taken = [_FLOAT if library.kind(arg) == "float64" else _WORD for arg in args]
    door = ir.Function(module, ir.FunctionType(_STATUS, [_WORD, *taken]), library.SYMBOL)
    builder = ir.IRBuilder(door.append_basic_block())

    def word_at(address: Any, index: int) -> Any:
        place = builder.add(address, _WORD(8 * index))
        return builder.load(builder.inttoptr(place, _WORD.as_pointer()))

    exception = builder.ptrtoint(builder.alloca(_WORD), _WORD)
    passed = [("ptr", door.args[0]), ("ptr", exception)]
    for arg, value in zip(args, door.args[1:], strict=True):
        if not library.is_array(arg):
            passed.append(("ptr" if arg is None else str(value.type), value))
            continue
        fields = builder.add(value, _WORD(object.__basicsize__))
        shape = [word_at(word_at(fields, _SHAPE), axis) for axis in range(arg.ndim)]
        strides = [word_at(word_at(fields, _STRIDES), axis) for axis in range(arg.ndim)]
        size = _WORD(1)
        for length in shape:
            size = builder.mul(size, length)
        # The first two are its owners, of which nobody keeps count.
        passed += [("ptr", _WORD(0)), ("ptr", _WORD(0)), ("i64", size)]
        passed += [("i64", _WORD(arg.itemsize)), ("ptr", word_at(fields, _DATA))]
        passed += [("i64", word) for word in (*shape, *strides)]
    values = [value for _, value in passed]
    inner = ir.Function(module, ir.FunctionType(_STATUS, [v.type for v in values]), _INNER)
    builder.ret(builder.call(inner, values))
    return module, [name for name, _ in passed]


def _layout(table: Any, nothing: None, count: int, share: float) -> Any:
    shape, strides = table.shape, table.strides
    sizes = table.size + 1e2 * table.itemsize + 1e4 * shape[0] + 1e5 * shape[1]
    return sizes + 1e6 * strides[0] + 1e8 * strides[1] + 1e9 * count + share


@cache
def _check_convention(folder: Path) -> None:
    """Types alone would not show that two numbers had changed places."""
    args = (np.zeros((3, 5)), None, 7, 0.5)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        code = _export(compiler.compile_for(_layout, args, None), args, Path(scratch, "layout.so"))
    if code(*args) != _layout(*args):
        raise UnfitError("numba lays out its arrays in another way")
