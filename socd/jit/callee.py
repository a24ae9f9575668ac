"""Compile as far as LLVM's IR, and no further, where numba would never call the machine code.

It would link, optimise and emit each function, and then do all three again in each of its callers.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from socd.jit.deferred import Function


class _Arguments(tuple[Any, ...]):
    """numba spells them out for each of its passes, which for large records takes a second."""

    def __str__(self) -> str:
        return "(...)"


class _Unemitted(JITCodeLibrary):  # type: ignore[misc]
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unlinked(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class ExportCompiler(Compiler):  # type: ignore[misc]
    """For a function that goes into a shared library."""

    library_class: Any = _Unemitted

    def compile_extra(self, function: Function) -> Any:
        self.state.flags.no_compile, self.state.args = True, _Arguments(self.state.args)
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library = library
        result = super().compile_extra(function)
        library.finalize()
        # Callers find it by its entry point, which must be a built-in and is never called. They
        # link all that it calls as well.
        entry_point, needed = (
            object().__sizeof__,
            [library, *dict.fromkeys(library._linking_libraries)],
        )
        result.target_context.insert_user_function(entry_point, result.fndesc, needed)
        return result._replace(entry_point=entry_point)


class CalleeCompiler(ExportCompiler):
    """For one that only compiled code calls."""

    library_class = _Unlinked
