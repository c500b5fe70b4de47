"""The quick search for a trigger, which settles the usual row with two solves on the full grid.

It works in the nearness ln(S*/S), and carries a parabola through the price from a coarse grid to the full one. A
write-down with no CDS curve depends on the share and the trigger only through their ratio, so for such a bond one
solve gives the price at every trigger.
"""

from dataclasses import dataclass

import numpy as np

from coco_fast._arrays import Bools, Floats, Ints
from coco_fast.kernels.at1 import Outputs
from coco_fast.models.at1.solver import Solver

TOLERANCE = 1e-9
"""Of the price, per unit of face."""

_COARSE, _ROUGH, _FULL = 8, 4, 1
"""The number of cells is divided by these."""
_RICHARDSON = (_COARSE**2 - _FULL**2) / (_COARSE**2 - _ROUGH**2)
"""From the coarse grid to the full, the price changes by this many times its change to the rough."""

# Lengths are in deviations of ln S over five years.
_FIRST_GUESS, _FARTHEST, _NEAREST = -2.8, -8.0, -0.3
_LONGEST_MOVE = 1.0
_COARSE_ENOUGH = 0.05
_LEAST_FALL = 0.01
_CURVATURE_DOUBT, _SHARP_CURVATURE_DOUBT = 0.1, 2.0
"""How far half the second derivative of the price may be from that of the parabola."""
_MOST_COARSE_SOLVES, _MOST_FULL_SOLVES = 7, 4


@dataclass(eq=False)
class _Parabolas:
    """For each row, the price less the target near the last point tried, and the point before that."""

    point: Floats
    miss: Floats
    slope: Floats
    curvature: Floats
    earlier_point: Floats

    def slope_at(self, rows: Ints, points: Floats) -> Floats:
        return self.slope[rows] + self.curvature[rows] * (points - self.point[rows])

    def root(self, rows: Ints) -> Floats:
        """Where the parabola falls through zero; NaN if it does not."""
        miss, slope = self.miss[rows], self.slope[rows]
        fall = np.sqrt(slope**2 - 2 * self.curvature[rows] * miss) - slope
        return np.where(slope < 0, self.point[rows] + 2 * miss / fall, np.nan)

    def shift_to(self, rows: Ints, points: Floats, misses: Floats) -> None:
        """Keep the shape, and pass through these points, which are from another grid."""
        self.slope[rows] = self.slope_at(rows, points)
        self.point[rows] = points
        self.miss[rows] = misses
        self.earlier_point[rows] = np.nan

    def pass_through(self, rows: Ints, points: Floats, misses: Floats) -> None:
        """Pass through these and the last points; and through the ones before, if they are from the same grid."""
        move = points - self.point[rows]
        chord = (misses - self.miss[rows]) / move
        surprise = chord - self.slope_at(rows, self.point[rows] + move / 2)
        self.curvature[rows] += np.nan_to_num(2 * surprise / (points - self.earlier_point[rows]))
        self.slope[rows] = chord + self.curvature[rows] * move / 2
        self.earlier_point[rows] = self.point[rows]
        self.point[rows] = points
        self.miss[rows] = misses


class Descent:
    """Each stage takes the rows that are still hopeful, moves ``nearness`` closer, and returns those that remain so.

    A row is given up where the price is flat or rises, or the trigger is very far or very near.
    """

    def __init__(self, solver: Solver, targets: Floats, deviation: Floats, highest_trigger: Floats) -> None:
        self._solver = solver
        self._targets = targets
        self._deviation = deviation
        self._farthest = _FARTHEST * deviation
        self._nearest = np.minimum(_NEAREST * deviation, np.log(highest_trigger / solver.inputs.spot))
        self._by_ratio = np.isinf(solver.inputs.conversion_price) & ~solver.has_curve
        self._parabolas = _Parabolas(*np.full((5, len(targets)), np.nan))
        self.nearness = np.minimum(_FIRST_GUESS * deviation, self._nearest - deviation)

    def _survey(self, rows: Ints, coarseness: int) -> tuple[Floats, Outputs]:
        trigger_price = self._solver.inputs.spot[rows] * np.exp(self.nearness[rows])
        found = self._solver.survey(rows, trigger_price, self._targets[rows], coarseness)
        return found.price - self._targets[rows], found

    def _move(self, rows: Ints, points: Floats) -> Bools:
        self.nearness[rows] = points
        return (self._farthest[rows] < points) & (points < self._nearest[rows])

    def _read_along_grid(self, rows: Ints) -> Ints:
        """For the bonds that depend on the ratio alone. A long move is checked, as the grid is best near its start."""
        done = [rows[:0]]
        for _ in range(2):
            if not rows.size:
                break
            move = -self._survey(rows, _ROUGH)[1].move_to_target
            hopeful = self._move(rows, self.nearness[rows] + move)
            is_long = np.abs(move) > _LONGEST_MOVE * self._deviation[rows]
            done.append(rows[hopeful & ~is_long])
            rows = rows[hopeful & is_long]
        return np.concatenate(done)

    def _locate(self, rows: Ints) -> Ints:
        """Find the root on the coarse grid, with at least three points for the parabola."""
        if not rows.size:
            return rows
        parabolas = self._parabolas
        misses, found = self._survey(rows, _COARSE)
        parabolas.slope[rows] = -found.slope
        parabolas.curvature[rows] = 0.0
        parabolas.point[rows] = self.nearness[rows]
        parabolas.miss[rows] = misses
        # A move of the share is only a guide to one of the trigger. Points too close would not show the curvature.
        guide = np.nan_to_num(np.abs(found.move_to_target), nan=np.inf) / self._deviation[rows]
        move = np.copysign(np.clip(guide, _COARSE_ENOUGH, _LONGEST_MOVE), misses) * self._deviation[rows]
        rows = rows[self._move(rows, self.nearness[rows] + move)]

        done = [rows[:0]]
        for solves in range(2, _MOST_COARSE_SOLVES + 1):
            if not rows.size:
                break
            misses = self._survey(rows, _COARSE)[0]
            parabolas.pass_through(rows, self.nearness[rows], misses)
            move = (parabolas.root(rows) - self.nearness[rows]) / self._deviation[rows]
            move = np.where(np.isnan(move), np.copysign(_LONGEST_MOVE, misses), move)
            move = np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE)
            hopeful = self._move(rows, self.nearness[rows] + move * self._deviation[rows])
            close = (np.abs(move) < _COARSE_ENOUGH) & (solves > 2)
            done.append(rows[hopeful & close])
            rows = rows[hopeful & ~close]
        return np.concatenate(done)

    def _extrapolate(self, rows: Ints) -> Ints:
        """From the coarse grid's root, where the rough grid's miss tells what the full one's would be."""
        if not rows.size:
            return rows
        self._parabolas.shift_to(rows, self.nearness[rows], _RICHARDSON * self._survey(rows, _ROUGH)[0])
        return rows[self._move(rows, self._parabolas.root(rows))]

    def _polish(self, rows: Ints) -> Ints:
        """Solve on the full grid, until the parabola through the last two points must be within the tolerance."""
        parabolas = self._parabolas
        done = [rows[:0]]
        for solves in range(1, _MOST_FULL_SOLVES + 1):
            if not rows.size:
                break
            points = self.nearness[rows]
            misses, found = self._survey(rows, _FULL)
            if solves == 1:
                parabolas.shift_to(rows, points, misses)
                by_ratio = self._by_ratio[rows]
                parabolas.slope[rows[by_ratio]] = -found.slope[by_ratio]
                parabolas.curvature[rows[by_ratio]] = found.curvature[by_ratio]
            else:
                parabolas.pass_through(rows, points, misses)
            roots = parabolas.root(rows)
            deviation = self._deviation[rows]
            doubt = np.where(self._solver.sharp[rows], _SHARP_CURVATURE_DOUBT, _CURVATURE_DOUBT) / deviation**2
            error = doubt * np.abs((roots - points) * (roots - parabolas.earlier_point[rows]))
            settled = (np.abs(misses) < TOLERANCE) | (error < TOLERANCE)
            hopeful = self._move(rows, roots) & (parabolas.slope[rows] * deviation < -_LEAST_FALL)
            done.append(rows[hopeful & settled])
            rows = rows[hopeful & ~settled]
        return np.concatenate(done)

    def settle(self) -> Ints:
        """The rows for which ``nearness`` now gives the target."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            read_off = self._read_along_grid(np.flatnonzero(self._by_ratio))
            located = self._extrapolate(self._locate(np.flatnonzero(~self._by_ratio)))
            return self._polish(np.concatenate([read_off, located]))
