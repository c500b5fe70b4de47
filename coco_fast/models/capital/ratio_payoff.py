"""What a CoCo pays in the capital ratio model, whose trigger is tested once a quarter."""

import numpy as np

from coco_fast._arrays import Floats, Ints


def payments_until_breach(promised: Floats, tests_before: Ints, recoveries: Floats, breached: Floats) -> Floats:
    """The expected present value of each promised payment, then of what a breach at each test pays; a case a row.

    ``breached`` is the chance of a breach by today, in column 0, and by each test. A payment is made only if the bond
    has passed its number of ``tests_before``.
    """
    kept = promised * (1 - np.take_along_axis(breached, tests_before, axis=1))
    return np.hstack([kept, recoveries * np.diff(breached, axis=1)])
