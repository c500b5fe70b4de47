"""The passes that compile a kernel: Numba's own, less those that kernels have no use for.

This uses Numba's private names, so only `shortcuts` may import it.
"""

import contextlib
import gc
from collections.abc import Iterator
from types import CodeType
from typing import Any

from numba import _dynfunc
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.cpu import CPUContext

from coco_fast.kernels.compiler.inference import remembering
from coco_fast.kernels.compiler.linking import InnerLibrary, KernelLibrary
from coco_fast.kernels.compiler.lowering import BriefLower


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes millions of objects, which Python's collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Context(CPUContext):
    def refresh(self) -> None:
        """Numba looks for new extensions whenever it misses an implementation. Once for each function is enough."""

    def get_executable(self, library: Any, fndesc: Any, env: Any) -> Any:
        if not isinstance(library, InnerLibrary):
            return super().get_executable(library, fndesc, env)
        # An inner function has no machine code. Numba needs this only as the key under which callers find it.
        return _dynfunc.make_function(fndesc.lookup_module(), fndesc.qualname, "", 0, env, (library,))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "coco_fast_lowering"
    lowering_class = BriefLower


class _Passes(PassManager):
    def _runPass(self, index: int, step: Any, state: Any) -> None:
        """Without the timers, checks and log entries that Numba puts around each."""
        step.analysis = self._analysis
        step.run_pass(state)


class KernelCompiler(CompilerBase):
    def compile_extra(self, func: Any) -> Any:
        with _no_collections():
            compiled = super().compile_extra(func)
            # These would keep every statement alive, for the collector to search ever after.
            compiled.fndesc.typemap = compiled.fndesc.calltypes = None
            self.state.clear()
            # What this function leaves is quickest to free now, while it is in the processor's cache.
            gc.collect(0)
        return compiled

    def define_pipelines(self) -> Any:
        state = self.state
        is_inner = state.flags.no_cpython_wrapper
        state.typingctx = remembering(state.typingctx)
        # The target context is this function's own copy.
        state.targetctx.__class__ = _Context
        state.targetctx.typing_context = state.typingctx
        library_class = InnerLibrary if is_inner else KernelLibrary
        state.library = library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()

        has_closures = any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts)
        wanted = {
            untyped_passes.TranslateByteCode: True,
            untyped_passes.FixupArgs: True,
            untyped_passes.IRProcessing: True,
            untyped_passes.InlineClosureLikes: has_closures,
            untyped_passes.RewriteSemanticConstants: True,
            untyped_passes.GenericRewrites: True,
            untyped_passes.MakeFunctionToJitFunction: has_closures,
            untyped_passes.InlineInlinables: True,
            untyped_passes.DeadBranchPrune: True,
            untyped_passes.ReconstructSSA: True,
            typed_passes.NopythonTypeInference: True,
            typed_passes.PreLowerStripPhis: True,
            typed_passes.InlineOverloads: True,
            # These fuse expressions of whole arrays, and free arrays. An inner function makes none.
            typed_passes.NopythonRewrites: not is_inner,
            typed_passes.IRLegalization: not is_inner,
            _Lowering: True,
            typed_passes.NoPythonBackend: True,
        }
        passes = _Passes("kernel")
        for step, is_wanted in wanted.items():
            if is_wanted:
                passes.add_pass(step, step.name())
        passes.finalize()
        return [passes]
