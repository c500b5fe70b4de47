"""Compiler pipelines for kernels, and for the functions that are only ever linked into them.

They use Numba's private names, so only `shortcuts` may import them.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler


class WideVectors(Compiler):
    """Lets loops use the whole of an AVX-512 register, where on Intel's processors LLVM would use half.

    LLVM's caution suits code with a few vector loops here and there; in ours the full width is up to 1.8 times as fast.
    It is asked for function by function, so a user's own Numba code is left as it is.
    """

    def define_pipelines(self) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        add_module = library.add_ir_module

        def add_widened(module: Any) -> None:
            for function in module.functions:
                if not function.is_declaration:
                    # llvmlite's own `add` refuses the attributes that it has not listed.
                    set.add(function.attributes, '"prefer-vector-width"="512"')
            add_module(module)

        library.add_ir_module = add_widened
        return super().define_pipelines()


class LinkOnly(WideVectors):
    """For a function that only kernels call.

    Numba optimises every function and emits its machine code, then does both again inside each caller, at every level
    of the call tree. An inner function needs neither, since the kernel at the top does both for the whole tree.
    """

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        library = self.state.library

        def hand_over_unoptimised() -> None:
            library._finalized = True
            library._get_module_for_linking()
            library._finalized = False
            # Callers link the copy just made. LLVM emits no code for a body with this linkage.
            for function in library._final_module.functions:
                if not function.is_declaration:
                    function.linkage = Linkage.available_externally

        library._optimize_final_module = hand_over_unoptimised
        return pipelines
