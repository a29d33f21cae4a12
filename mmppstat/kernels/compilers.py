"""Numba's compiler, less the work that kernels do not need. This shortens the first fit.

It replaces private methods, so any version not tested keeps its own compiler.
"""

import gc
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numba
from numba.core.compiler import Compiler

_TESTED_VERSIONS = [(0, minor) for minor in range(61, 69)]
# These serve closures and array expressions, of which kernels have none.
_IDLE_PASSES = ("inline_closure_likes", "nopython_rewrites")


class _LeanCompiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]

    def _open_library(self, name: str) -> Any:
        """One that does not optimise each function before it optimises the whole."""
        codegen = self.state.targetctx.codegen()
        library = self.state.library = codegen.create_library(name)
        library._optimize_functions = partial(_set_layout, codegen._data_layout)
        return library


class _KernelCompiler(_LeanCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self._open_library(function.__qualname__).enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # it would scan the growing code again and again
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _HelperCompiler(_LeanCompiler):
    """Stops short of optimising and of machine code, as each kernel does both for its helpers."""

    # Numba asks again for each kind of caller, though a helper's options are its own.
    _results: ClassVar[dict[Any, Any]] = {}

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        key = function, self.state.args
        if key not in self._results:
            context = self.state.targetctx = self.state.targetctx.subtarget()
            context.get_executable = _placeholder
            library = self._open_library(function.__qualname__)
            library._optimize_final_module = lambda: None
            library._finalize_final_module = partial(_close_unbuilt, library)
            self._results[key] = super().compile_extra(function)
        return self._results[key]._replace(metadata={})


def _set_layout(layout: str, module: Any) -> None:
    module.data_layout = layout


def _close_unbuilt(library: Any) -> None:
    library._finalize_dynamic_globals()
    library._finalized = True


def _placeholder(library: Any, *_: Any) -> Any:
    """Numba files a function under its entry point, which must be a distinct built-in."""
    library._ensure_finalized()
    return [].append


_IS_TESTED = numba.version_info.short in _TESTED_VERSIONS
FOR_KERNELS: type[Compiler] = _KernelCompiler if _IS_TESTED else Compiler
FOR_HELPERS: type[Compiler] = _HelperCompiler if _IS_TESTED else Compiler
