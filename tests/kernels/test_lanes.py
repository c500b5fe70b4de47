import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

from coco_fast.kernels.compiler.lanes import LANES, any_positive, if_above, lane_array, load, multiply_add, store


def recurrence(items):
    running = load(items, 0, 0)
    for i in range(1, len(items)):
        running = multiply_add(running, load(items, i, 0), if_above(running, 0.5, running / 3.0, 1.0 - running))
    store(items, 0, 0, running)
    return any_positive(running)


def check():
    """Run a recurrence in lanes against NumPy, and return the kinds of register in which it divides."""
    items = lane_array(20, 1)
    items[:] = np.random.default_rng(1).uniform(size=items.shape)
    expected = items[0, 0].copy()
    for item in items[1:, 0]:
        expected = expected * item + np.where(expected > 0.5, expected / 3, 1 - expected)
    compiled = numba.njit(recurrence)
    assert compiled(items)
    assert items[0, 0] == pytest.approx(expected, rel=1e-14)
    return set(re.findall(r"divpd\s.*%([xyz]mm)", compiled.inspect_asm(compiled.signatures[0])))


def test_the_lanes_fill_the_widest_register():
    registers = check()
    assert ("zmm" in registers) == (LANES == 8)


@pytest.mark.slow
def test_a_generic_processor_gets_four_lanes():
    script = "from tests.kernels.test_lanes import LANES, check; print(LANES, 'zmm' in check())"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == "4 False\n"
