"""Compile kernels in less time than Numba takes. It builds on private parts of Numba.

Numba optimises each function and turns it into machine code, and then does that again inside each
caller. Here a kernel that another one calls stays as plain LLVM code with no Python wrapper. It is
optimised once, as a part of the kernel that Python calls.
"""

import gc
import operator
from collections.abc import Callable
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba import boolean
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic


class _EntryLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager(opt=2)
        passes, *builder = passes if isinstance(passes, tuple) else (passes,)  # Numba 0.62 added it
        passes.run(self._final_module, *builder)


class _CalleeLibrary(_EntryLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr  # several callers may bring it

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to set

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


def _choose(compare: Callable[[Any, Any], Any]) -> Any:
    """Python's `min` or `max` of two numbers. Numba compiles a function for each pair of types."""

    def define(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(first, second)

        def generate(target: Any, builder: Any, _: Any, pair: Any) -> Any:
            wins = target.get_function(compare, boolean(kind, kind))(builder, pair[::-1])
            return builder.select(wins, pair[1], pair[0])

        return kind(kind, kind), generate

    return intrinsic(define)


_BUILTINS = {"min": _choose(operator.lt), "max": _choose(operator.gt)}


class _EntryCompiler(Compiler):  # type: ignore[misc]
    library: type[_EntryLibrary] = _EntryLibrary

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        unneeded = ["NopythonRewrites"]  # it fuses expressions of whole arrays
        if not any(isinstance(each, CodeType) for each in self.state.func_id.code.co_consts):
            unneeded.append("InlineClosureLikes")
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in unneeded]
        return [pipeline]

    def compile_extra(self, function: FunctionType) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        function = FunctionType(function.__code__, function.__globals__ | _BUILTINS)
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000)  # the compiler makes millions of objects
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)


class _CalleeCompiler(_EntryCompiler):
    library = _CalleeLibrary


class KernelDispatcher(CPUDispatcher):  # type: ignore[misc]
    """Python calls this. A kernel that names it gets `callee`."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = options | {"nopython": True}
        callee_options = options | {"no_cpython_wrapper": True}
        self.callee = CPUDispatcher(function, {}, callee_options, pipeline_class=_CalleeCompiler)
        super().__init__(function, {}, options, pipeline_class=_EntryCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self.callee._numba_type_
