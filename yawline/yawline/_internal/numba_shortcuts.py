"""Shortcuts through Numba's compiler. They change how long it takes to compile a kernel, not what that computes.

They reach below Numba's public interface, so `compiled.kernel` uses them only with versions that they were tested on.
"""

import gc
from collections.abc import Callable
from types import CodeType, SimpleNamespace
from typing import Any

from numba.core import codegen, compiler, compiler_machinery, typed_passes, types, untyped_passes
from numba.core.postproc import PostProcessor
from numba.core.registry import CPUDispatcher
from numba.core.transforms import canonicalize_cfg
from numba.core.types.misc import unliteral

from yawline._internal.call_stack import with_roomy_stack
from yawline._internal.kernel_cache import KernelCache

OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A function as Python calls it. When another kernel calls it, that one gets an `_InnerKernel` instead."""

    def __init__(self, function: Callable[..., Any], before_compiling: Callable[[], None]) -> None:
        super().__init__(function, targetoptions=dict(OPTIONS), pipeline_class=_QuickCompiler)
        self._inner: _InnerKernel | None = None
        self._cache = KernelCache(function, before_compiling)

    @property
    def _numba_type_(self) -> Any:
        self._inner = self._inner or _InnerKernel(self.py_func)
        return types.Dispatcher(self._inner)

    def __reduce__(self) -> str:
        """Pickle it by name, as a plain function is."""
        return str(self.py_func.__qualname__)


class _InnerKernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel that another kernel calls. It needs no wrapper for Python, and no cache of its own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=OPTIONS | {"no_cpython_wrapper": True}, pipeline_class=_LeanCompiler)

    def get_call_template(self, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
        """Numba would compile it once more for each constant that is passed, such as 0 or True."""
        constants = (types.IntegerLiteral, types.BooleanLiteral)
        plain = tuple(unliteral(arg) if isinstance(arg, constants) else arg for arg in args)
        return super().get_call_template(plain, kws)


class _LazyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """One function's code, which is optimised and turned into machine code only if something asks for its address.

    Numba does both for every function that a kernel calls, down to `max`, and then again as a part of each caller.
    But a caller needs only LLVM's intermediate code, and most functions are never run by themselves.
    """

    _has_machine_code = False

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        if not self._has_machine_code and any(function.name == name for function in self.get_defined_functions()):
            self._has_machine_code = True
            super()._optimize_final_module()
            super()._finalize_final_module()
        return int(super().get_pointer_to_function(name))

    @property
    def codegen(self) -> Any:
        """Numba asks for this to store an address in the machine code, so without any there is nothing to do."""
        return self._codegen if self._has_machine_code else SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        """Put off until `get_pointer_to_function`."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def _optimize_functions(self, module: Any) -> None:
        """Numba's first tidying of each function, but not of mere declarations, nor of the wrapper for Python."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration and module.name != "wrapper":
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _LeanPasses(compiler_machinery.PassManager):  # type: ignore[misc]
    def _runPass(self, index: int, step: Any, state: Any) -> None:
        """Numba's own also times each pass, describes it for listeners, and searches its result for compiler bugs."""
        step.analysis = self._analysis
        changed = step.run_initialization(state) | step.run_pass(state) | step.run_finalizer(state)
        if compiler_machinery._pass_registry.get(type(step)).mutates_CFG:
            if changed:
                PostProcessor(state.func_ir).run()
            else:
                state.func_ir.blocks = canonicalize_cfg(state.func_ir.blocks)


class _LeanCompiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        """Leave out two passes that search a function for what plain loops do not have.

        One fuses arithmetic on whole arrays, which works without it. The other inlines functions defined within it.
        """
        left_out = {typed_passes.NopythonRewrites}
        if not any(isinstance(value, CodeType) for value in self.state.func_id.code.co_consts):
            left_out.add(untyped_passes.InlineClosureLikes)
        (usual,), lean = super().define_pipelines(), _LeanPasses("nopython")
        lean.passes = [(step, description) for step, description in usual.passes if step not in left_out]
        lean.finalize()
        return [lean]


_Function: Any = types.Function
_find_call_type = _Function.get_call_type
_call_types: dict[tuple[Any, ...], tuple[Any, Any]] = {}


def _remember_call_type(function: Any, context: Any, args: tuple[Any, ...], kws: dict[str, Any]) -> Any:
    """Numba would search all the forms of an operator, such as `+`, several times for each place where it is used."""
    if kws:
        return _find_call_type(function, context, args, kws)
    if (known := _call_types.get((function, *args))) is None:
        signature = _find_call_type(function, context, args, kws)
        known = _call_types[function, *args] = signature, function.get_impl_key(signature)
    signature, function._impl_keys[signature.args] = known
    return signature


class _QuickCompiler(_LeanCompiler):
    @with_roomy_stack
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Numba compiles one thing at a time, under a lock, so nobody else's code is compiled in this way."""
        generator, collecting = self.state.targetctx.codegen(), gc.isenabled()
        usual_library, generator._library_class = generator._library_class, _LazyLibrary
        usual_typing, _Function.get_call_type = _Function.get_call_type, _remember_call_type
        gc.disable()  # the compiler makes millions of objects, which the collector would search again and again
        try:
            result = super().compile_extra(function)
        finally:
            generator._library_class, _Function.get_call_type = usual_library, usual_typing
            if collecting:
                gc.enable()
        for environment in result._find_referenced_environments():  # what `_LazyLibrary.codegen` left out
            generator.set_env(environment.env_name, environment)
        return result
