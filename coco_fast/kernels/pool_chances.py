"""Each name's chance of default at a vector of nodes in the common factor: Φ of its threshold plus the node's shift.

There are two ways, each good to 4e-13, which is well inside the quadrature's error. `default_chance` serves any nodes.
Where they are evenly spaced, Φ is only ever needed near a multiple of the spacing, so a table of its Taylor series at
those multiples gives a name's whole vector from one run of each row, which is quicker.
"""

import math

from coco_fast._arrays import Floats
from coco_fast.kernels.compiler.jit import helper, inline
from coco_fast.kernels.compiler.lane_runs import load_run
from coco_fast.kernels.compiler.lanes import LANES, Lanes, every, if_above, magnitude
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, choose, gaussian, normal_cdf

REACH = 7.7
"""Beyond this many residual deviations a name's fate is certain, to 1e-14."""
LEAST_SPACING, MOST_SPACING = 0.04, 0.2
"""What the table serves, in residual deviations. Below this it is too long, and above it its series too short."""

_TERMS = 9
_WIDTH = 2 * math.ceil(REACH / LEAST_SPACING) + 3 * LANES
TABLE_SIZE = _TERMS * _WIDTH
# Φ(−x)^(1/16) for 0 ≤ x ≤ REACH, highest power first: a minimax fit, weighted by the error in Φ.
# fmt: off
_TAIL_ROOT = (
    -2.6256433354678957e-13, 1.0811367252735753e-11, -2.007800157122467e-10, 2.2198897286887724e-09,
    -1.6095642447328852e-08, 7.772152366310397e-08, -2.2517889230278494e-07, 1.0688473290156284e-07,
    2.8940592212839294e-06, -1.8813073242500753e-05, 1.9449105014621832e-05, 0.0005607157470322974,
    -0.0012444577778340862, -0.017860230072109014, -0.047753554559904016, 0.9576032806985337,
)
# fmt: on


@inline
def default_chance(x: Lanes) -> Lanes:
    """Φ(x), without `normal_cdf`'s exponential and division."""
    size = magnitude(x)
    square = size * size
    odd, even = every(_TAIL_ROOT[0]), every(_TAIL_ROOT[1])
    for i in range(2, len(_TAIL_ROOT), 2):
        odd, even = odd * square + _TAIL_ROOT[i], even * square + _TAIL_ROOT[i + 1]
    tail = odd * size + even
    for _ in range(4):
        tail = tail * tail
    tail = if_above(size, REACH, 0.0, tail)
    return if_above(x, 0.0, 1.0 - tail, tail)


@inline
def table_middle(spacing: float) -> int:
    """The column of Φ(0). The table ends on each side in a whole run of certain fates."""
    return math.ceil(REACH / spacing) + LANES


@helper
def fill_table(spacing: float, table: Floats) -> None:
    """A row for each power of the distance from a multiple of the spacing, the distance being in spacings."""
    middle = table_middle(spacing)
    columns = 2 * middle + LANES
    chances, densities = table[:columns], table[_WIDTH : _WIDTH + columns]
    for column in range(columns):
        x = (column - middle) * spacing
        chances[column] = choose(abs(x) > REACH, choose(x > 0.0, 1.0, 0.0), normal_cdf(x))
        densities[column] = choose(abs(x) > REACH, 0.0, spacing * INVERSE_ROOT_TWO_PI * gaussian(x))
    for power in range(2, _TERMS):
        # The recurrence of Hermite's polynomials, with the factorials folded in.
        terms, last, before = table[power * _WIDTH :], table[(power - 1) * _WIDTH :], table[(power - 2) * _WIDTH :]
        scale, share = -spacing * spacing / power, (power - 2) / (power - 1)
        for column in range(columns):
            terms[column] = scale * ((column - middle) * last[column] + share * before[column])


@inline
def tabulated_chance(table: Floats, middle: int, first: int, distance: float) -> Lanes:
    """Φ at ``first + distance`` spacings and at each spacing after, for a distance from −1/2 to 1/2."""
    start = min(max(middle + first, 0), 2 * middle)
    chance = load_run(table, start + (_TERMS - 1) * _WIDTH)
    for back in range(2, _TERMS + 1):
        chance = chance * distance + load_run(table, start + (_TERMS - back) * _WIDTH)
    return chance
