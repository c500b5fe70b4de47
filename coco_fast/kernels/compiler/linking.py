"""How a kernel and the functions that it calls become machine code.

Numba optimises every function and emits its machine code, then does both again inside each caller, at every level of
the call tree. Here an inner function is only parsed, and the kernel at the top does the rest once, for the whole tree.
This uses Numba's private names, so only `shortcuts` may import it.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary


class KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        """Let loops use the whole of an AVX-512 register, where on Intel's processors LLVM would use half.

        LLVM's caution suits code with a few vector loops here and there; in ours the full width is up to 1.8 times as
        fast. It is asked for function by function, so a user's own Numba code is left as it is.
        """
        for function in ir_module.functions:
            if not function.is_declaration:
                # llvmlite's own `add` refuses the attributes that it has not listed.
                set.add(function.attributes, '"prefer-vector-width"="512"')
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Left to the optimisation of the whole kernel, which repeats these passes."""

    def _optimize_final_module(self) -> None:
        """Without Numba's preliminary round, which serves to cancel counts of references. Kernels keep few."""
        passes = self._codegen._module_pass_manager()
        # From Numba 0.62 on, the passes come with a builder.
        manager, *builder = passes if isinstance(passes, tuple) else [passes]
        manager.run(self._final_module, *builder)


class InnerLibrary(KernelLibrary):
    """For a function that only kernels call."""

    _shared_module: Any

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """The function with all that it calls, however indirectly."""
        if self._shared_module is not None:
            return self._shared_module
        module = self._final_module.clone()
        needed = list(dict.fromkeys(self._linking_libraries))
        # The list grows as the callees' own callees are found.
        for library in needed:
            if isinstance(library, InnerLibrary):
                module.link_in(library._final_module, preserve=True)
                needed += [callee for callee in dict.fromkeys(library._linking_libraries) if callee not in needed]
        # LLVM takes from Numba's own libraries only what is already called, so they come last.
        for library in needed:
            if not isinstance(library, InnerLibrary):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                # With this linkage a function may come from several callees, and is dropped once it is inlined.
                function.linkage = Linkage.linkonce_odr
        self._shared_module = module
        return module
