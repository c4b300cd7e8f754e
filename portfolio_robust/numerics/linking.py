"""Compiling a function that a kernel calls, without making machine code for it.

numba optimises every function and turns it into machine code, and then does both again inside each of its callers.
A function three calls deep is so compiled four times, and only the last copy ever runs. Here a callee stays LLVM
code until a kernel links it in, which saves a third of a first run's compiling.

That needs numba's internals, so it is done only with the versions that it was tested on. Others compile as usual.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core.compiler import Compiler

_FIRST_TESTED, _LAST_TESTED = (0, 62), (0, 68)


class _NoEngine:
    """Stands in for numba's execution engine, where a function without machine code has nothing to register."""

    def set_env(self, name: str, environment: object) -> None:
        pass


@cache
def _callee_compiler() -> type[Compiler]:
    """Give the pipeline that compiles a callee as far as LLVM code, or numba's own on an untested version."""
    if not _FIRST_TESTED <= numba.version_info.short <= _LAST_TESTED:
        return Compiler
    from numba.core.codegen import JITCodeLibrary

    class CalleeLibrary(JITCodeLibrary):
        codegen = _NoEngine()

        def _optimize_functions(self, module: Any) -> None:
            # numba builds a pass manager for every name in the module, though most are only declared.
            module.data_layout = self._codegen._data_layout
            for function in module.functions:
                if not function.is_declaration:
                    manager, builder = self._codegen._function_pass_manager()
                    manager.run(function, builder)

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

    class CalleeCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return CalleeCompiler


def ignore_constants(compiled: Any) -> None:
    """Keep numba from compiling a copy of the function for each constant that a caller passes."""
    with suppress(AttributeError):
        specialise = compiled.get_call_template
        compiled.get_call_template = lambda types, named: specialise(tuple(map(numba.types.unliteral, types)), named)


def callee_njit(function: Callable[..., Any], **options: Any) -> Any:
    """Give `numba.njit` of a function that only kernels may call."""
    compiled = numba.njit(no_cpython_wrapper=True, pipeline_class=_callee_compiler(), **options)(function)
    ignore_constants(compiled)
    return compiled


def link_as_callee(compiled: Any, **options: Any) -> None:
    """Let other kernels call a callee's copy of this one, so that it is compiled whole only if Python calls it."""
    if _callee_compiler() is Compiler:
        ignore_constants(compiled)
        return
    copy = cache(lambda: callee_njit(compiled.py_func, **options))
    compiled.get_call_template = lambda types, named: copy().get_call_template(types, named)
    compiled.get_overload = lambda signature: copy().get_overload(signature)
