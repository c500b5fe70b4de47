"""A compiler pipeline for functions that are only ever linked into a kernel.

Numba optimises every function and emits its machine code, then does both again inside each caller, at every level of
the call tree. An inner function needs neither, since the kernel at the top does both for the whole tree.
It uses Numba's private names, so only `shortcuts` may import it.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.compiler import Compiler


class LinkOnly(Compiler):
    def define_pipelines(self) -> Any:
        library = self.state.library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)

        def hand_over_unoptimised() -> None:
            library._finalized = True
            library._get_module_for_linking()
            library._finalized = False
            # Callers link the copy just made. LLVM emits no code for a body with this linkage.
            for function in library._final_module.functions:
                if not function.is_declaration:
                    function.linkage = Linkage.available_externally

        library._optimize_final_module = hand_over_unoptimised
        return super().define_pipelines()
