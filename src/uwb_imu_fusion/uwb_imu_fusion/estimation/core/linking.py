"""Makes numba optimise the kernels once, together, at each entry point.

Left alone, it makes machine code of every kernel with all that it calls, and anew for each constant argument. That is
most of its time. This reaches into numba, so `compiled.py` uses it only with releases on which it has been run.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, compiler_machinery, registry, typed_passes, types


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Fragment(_Unoptimised):
    """One kernel's code, without its callees'. It never runs by itself."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Program(_Unoptimised):
    def finalize(self) -> None:
        """Link each callee once, after all its callers, since the linker drops what nothing needs yet."""
        order: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library not in order:
                for callee in library._linking_libraries if isinstance(library, _Fragment) else ():
                    visit(callee)
                order[library] = None

        for library in self._linking_libraries:
            visit(library)
        self._linking_libraries: list[Any] = list(reversed(order))
        self._own = {function.name for function in self._final_module.functions if not function.is_declaration}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._own:
                function.linkage = "internal"
        super()._optimize_final_module()


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _LowerFragment(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "lower_fragment"

    def run_pass(self, state: Any) -> bool:
        state.library = _Fragment(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        key = object().__dir__  # numba files a function under a built-in one, which it would call from Python
        state.targetctx.insert_user_function(key, state.cr.fndesc, [state.library])
        state["cr"] = state.cr._replace(cfunc=key)
        return True


class _KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [
            (_LowerFragment if each is typed_passes.NativeLowering else each, text) for each, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class EntryCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """numba words an error for each step in advance, and would spell out the filter's whole record in each."""
        spelt, thresholds = types.Record.__repr__, gc.get_threshold()
        types.Record.__repr__ = lambda record: f"Record{record._code}"
        gc.set_threshold(50_000)
        try:
            return super().compile_extra(function)
        finally:
            types.Record.__repr__ = spelt
            gc.set_threshold(*thresholds)

    def define_pipelines(self) -> list[Any]:
        self.state.library = _Program(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return list(super().define_pipelines())


class _Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def fragment(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What `numba.njit` would give, but only for compiled callers."""
    return _Kernel(function, targetoptions={"nopython": True, **options}, pipeline_class=_KernelCompiler)
