"""Compile as far as LLVM's IR, and no further, where numba would never call the machine code.

It would optimise and emit each function, and then do both again in each of its callers.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from socd.jit.deferred import Function


class _Unemitted(JITCodeLibrary):  # type: ignore[misc]
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Unoptimised(_Unemitted):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass


class ExportCompiler(Compiler):  # type: ignore[misc]
    """For a function that goes into a shared library."""

    library_class = _Unemitted

    def compile_extra(self, function: Function) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = self.library_class(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        result.library.finalize()
        # Callers find it by its entry point, which must be a built-in and is never called.
        entry_point = object().__sizeof__
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


class CalleeCompiler(ExportCompiler):
    """For one that only compiled code calls."""

    library_class = _Unoptimised
