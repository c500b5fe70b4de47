"""Checks that the hot loops vectorise on a processor with AVX2 and no more: ``python -m bench.vectorised``.

It compiles every kernel afresh, and counts the 256-bit multiplications in each one that holds a hot loop.
"""

import importlib
import os
import pkgutil
import re
import sys
import tempfile

HOT = """
trigger_probabilities value_bond_days value_straight_bonds fill_table survive_forwards solve_quotes barrier_hits
solve_spread_model sweep_backwards extension_chances bootstrap_hazards normal_quantiles controlled_hits
trigger_paths value_at1 bank_paths at1p_paths wiener_hopf_paths balance_sheet_paths mix_losses draw_latents
"""


def main():
    from numba.core.registry import CPUDispatcher

    import coco_fast.kernels
    from coco_fast.cli.warmup import warmup

    warmup()
    found = pkgutil.walk_packages(coco_fast.kernels.__path__, "coco_fast.kernels.")
    modules = [importlib.import_module(module.name) for module in found]
    kernels = {x.__name__: x for module in modules for x in vars(module).values() if type(x) is CPUDispatcher}
    failed = False
    for name in HOT.split():
        code = kernels[name].inspect_asm(kernels[name].signatures[0])
        packed = len(re.findall(r"\bv(?:mul|fn?m(?:add|sub)\d+)p[sd]\s.*%ymm", code))
        print(f"{name:24}{packed:6} packed multiplications")
        failed |= packed < 8 or "%zmm" in code
    sys.exit(failed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=folder)
        main()
