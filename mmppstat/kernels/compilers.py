"""Numba's compiler, less the work that kernels do not need."""

import gc
from collections.abc import Callable
from typing import Any, ClassVar

import numba
from numba.core.compiler import Compiler

# `HelperCompiler` overrides private methods, so other versions of numba take the longer way.
_NEWEST_TESTED = (0, 68)


class KernelCompiler(Compiler):
    """Pauses the garbage collector, which would scan the growing code again and again."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(Compiler):
    """Stops before optimising and machine code, as each kernel does both for its helpers."""

    # Numba asks again for each kind of caller, though a helper's options are its own.
    _results: ClassVar[dict[Any, Any]] = {}

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        key = function, self.state.args
        if key not in self._results:
            context = self.state.targetctx = self.state.targetctx.subtarget()
            context.get_executable = _placeholder
            self.state.library = _unbuilt_library(context.codegen(), function.__qualname__)
            self._results[key] = super().compile_extra(function)
        return self._results[key]._replace(metadata={})


def _unbuilt_library(codegen: Any, name: str) -> Any:
    library = codegen.create_library(name)

    def set_layout(module: Any) -> None:
        module.data_layout = codegen._data_layout

    def close() -> None:
        library._finalize_dynamic_globals()
        library._finalized = True

    library._optimize_functions = set_layout
    library._optimize_final_module = lambda: None
    library._finalize_final_module = close
    return library


def _placeholder(library: Any, *_: Any) -> Any:
    """Numba files a function under its entry point, which must be a distinct built-in."""
    library._ensure_finalized()
    return [].append


def helper_compiler() -> type[Compiler]:
    return HelperCompiler if numba.version_info.short <= _NEWEST_TESTED else Compiler
