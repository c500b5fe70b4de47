"""Walking the chain of call dates of `coco_fast.kernels.extension`: backwards for a table, forwards for the calls.

Where two dates have panels of one width, the weight between two nodes depends only on how many panels lie between them
and on their places within a panel. Those weights are computed once for each gap between dates, so that a step is a
banded matrix product with no exponentials.
"""

import math

import numpy as np

from coco_fast._arrays import DAYS_PER_YEAR, Floats, Ints
from coco_fast.kernels.compiler.jit import as_int, helper, kernel, summing
from coco_fast.kernels.compiler.lane_runs import load_run, store_run
from coco_fast.kernels.compiler.lanes import LANES, every, load, store
from coco_fast.kernels.extension import (
    ABSCISSAE,
    DATE,
    LAYOUT_FIELDS,
    LEVEL,
    OFFSET,
    PANEL,
    PANELS,
    POINTS,
    REACH,
    REWARD,
    WEIGHTS,
    WIDTH,
    Table,
    fill_slot,
    smoothed,
)
from coco_fast.kernels.maths import INVERSE_ROOT_TWO_PI, exp, normal_cdf
from coco_fast.kernels.schedules import Schedules

_SIDE = 2
"""A node draws on its own panel and this many on each side."""
_BAND = (2 * _SIDE + 1) * POINTS
_BAND_ROWS = _BAND + _SIDE + 1
"""The weights of each source node; then, for each of the lowest panels, those of falling below the source's level."""
_AT_ONCE = 4
"""Panels that are summed together. They share each weight, and no addition need wait for the last."""
_PADDING = (2 * _SIDE + _AT_ONCE) * POINTS
_VECTORS = POINTS // LANES
_KEPT_BANDS = 6
_SAME_GAP = 1e-11
_FIRST_WIDTH, _NARROWEST = 0.95, 0.89
"""As shares of the widest panel allowed. Calls at a regular interval then all have panels of one width."""


@helper
def _fill_widths(times: Floats, first_gap: float, widths: Floats) -> None:
    shared = math.inf
    for date in range(len(times) - 1, -1, -1):
        gap_before = times[date] - times[date - 1] if date else first_gap
        gap_after = times[date + 1] - times[date] if date + 1 < len(times) else math.inf
        widest = PANEL * math.sqrt(min(gap_before, gap_after))
        if not _NARROWEST * widest <= shared <= widest:
            shared = _FIRST_WIDTH * widest
        widths[date] = shared


@helper
def _fits_band(width: float, other_width: float, gap: float, rise: float) -> bool:
    return width == other_width and REACH * math.sqrt(gap) + abs(rise) <= _SIDE * width


@helper
def _band_for(bands: Floats, keys: Floats, width: float, gap: float, rise: float) -> int:
    """The first row in ``bands`` of the weights for this step. ``rise`` is the source's level less the target's."""
    for slot in range(_KEPT_BANDS):
        if keys[slot, 0] == width and abs(keys[slot, 1] - gap) < _SAME_GAP:
            return slot * _BAND_ROWS
    slot = int(keys[_KEPT_BANDS, 0]) % _KEPT_BANDS
    keys[_KEPT_BANDS, 0] += 1.0
    keys[slot, 0] = width
    keys[slot, 1] = gap
    inverse = 1.0 / math.sqrt(gap)
    scale = width * inverse * INVERSE_ROOT_TWO_PI
    band = slot * _BAND_ROWS
    for vector in range(_VECTORS):
        targets = width * load_run(ABSCISSAE, vector * LANES)
        weights = load_run(WEIGHTS, vector * LANES)
        for source in range(_BAND):
            height = rise + width * (source // POINTS - _SIDE + ABSCISSAE[source % POINTS])
            z = (height - targets) * inverse
            store(bands, band + source, vector, scale * weights * exp(-0.5 * z * z))
        for panel in range(_SIDE + 1):
            below = normal_cdf((rise - width * panel - targets) * inverse)
            store(bands, band + _BAND + panel, vector, width * weights * below)
    return band


@helper
def _banded_step(table: Table, target: int, source: int, shift: int, bands: Floats, band: int, padded: Floats) -> None:
    """Fill the target slot from the source slot, whose panel ``p + shift`` is level with the target's panel p."""
    layout = table.layout
    panels, width = int(layout[target, PANELS]), layout[target, WIDTH]
    offset, source_offset = int(layout[target, OFFSET]), int(layout[source, OFFSET])
    # The source's masses, with zeros beyond both its ends, so that every sum has the same length.
    for place in range(panels + 2 * _SIDE + _AT_ONCE):
        panel = place + shift - _SIDE
        is_there = 0 <= panel < layout[source, PANELS]
        for point in range(0, POINTS, LANES):
            masses = load_run(table.masses, source_offset + panel * POINTS + point) if is_there else every(0.0)
            store_run(padded, place * POINTS + point, masses)
    for first in range(0, panels, _AT_ONCE):
        for vector in range(_VECTORS):
            a = b = c = d = every(0.0)
            for row in range(_BAND):
                weights = load(bands, band + row, vector)
                node = first * POINTS + row
                a += weights * padded[np.uint64(node)]
                b += weights * padded[np.uint64(node + POINTS)]
                c += weights * padded[np.uint64(node + 2 * POINTS)]
                d += weights * padded[np.uint64(node + 3 * POINTS)]
            sums = (a, b, c, d)
            for panel in range(first, min(first + _AT_ONCE, panels)):
                node = offset + panel * POINTS + vector * LANES
                heights = width * (float(panel) + load_run(ABSCISSAE, vector * LANES))
                store_run(table.nodes, node, layout[target, LEVEL] + heights)
                store_run(table.masses, node, sums[panel - first])


@helper
def _add_stopped(table: Table, date: int, bands: Floats, band: int) -> None:
    """Add the reward that is missed by falling below the next date's level."""
    layout = table.layout
    for panel in range(min(int(layout[date, PANELS]), _SIDE + 1)):
        for vector in range(_VECTORS):
            node = int(layout[date, OFFSET]) + panel * POINTS + vector * LANES
            missed = layout[date + 1, REWARD] * load(bands, band + _BAND + panel, vector)
            store_run(table.masses, node, load_run(table.masses, node) + missed)


@kernel
def lay_out_table(times: Floats, rewards: Floats, spread_volatility: float, kept: int, layout: Floats) -> float:
    """Fill the layout for a reward on passing each date, and return the number of nodes that it needs.

    The levels are those of a spread that starts at the reset spread. Only the first ``kept`` dates have room of their
    own; the later ones take turns in two places, since each is needed only for the one before it.
    """
    dates = len(times)
    widths = np.empty(dates)
    _fill_widths(times, math.inf, widths)
    reward = 0.0
    most_panels = 0.0
    for date in range(dates - 1, -1, -1):
        reward += rewards[date]
        left = times[-1] - times[date]
        # Above this, no later level is within reach and the shortfall is nil.
        height = REACH * math.sqrt(left) + 0.5 * spread_volatility * left
        layout[date, DATE] = times[date]
        layout[date, LEVEL] = 0.5 * spread_volatility * times[date]
        layout[date, REWARD] = reward
        layout[date, WIDTH] = widths[date]
        layout[date, PANELS] = np.ceil(height / widths[date])
        if date >= kept:
            most_panels = max(most_panels, layout[date, PANELS])
    nodes = 0.0
    for date in range(dates):
        if date < kept:
            layout[date, OFFSET] = nodes
            nodes += POINTS * layout[date, PANELS]
        else:
            layout[date, OFFSET] = nodes + (date - kept) % 2 * POINTS * most_panels
    return nodes + 2 * POINTS * most_panels


@kernel
def fill_table(table: Table) -> None:
    layout = table.layout
    bands = np.empty((_KEPT_BANDS * _BAND_ROWS, _VECTORS, LANES))
    keys = np.zeros((_KEPT_BANDS + 1, 2))
    padded = np.empty(len(table.masses) + _PADDING)
    for date in range(len(layout) - 2, -1, -1):
        width = layout[date, WIDTH]
        gap = layout[date + 1, DATE] - layout[date, DATE]
        rise = layout[date + 1, LEVEL] - layout[date, LEVEL]
        if _fits_band(width, layout[date + 1, WIDTH], gap, rise):
            band = _band_for(bands, keys, width, gap, rise)
            _banded_step(table, date, date + 1, as_int(0), bands, band, padded)
            _add_stopped(table, date, bands, band)
        else:
            fill_slot(table, date, table, date + 1)


@helper
def _fill_density(table: Table, slot: int, deviation: float, from_origin: bool) -> None:
    """The density on a slot's nodes, one step after the other slot's or after the origin."""
    layout = table.layout
    offset, width = int(layout[slot, OFFSET]), layout[slot, WIDTH]
    for i in range(int(layout[slot, PANELS]) * POINTS):
        node = layout[slot, LEVEL] + width * (i // POINTS + ABSCISSAE[i % POINTS])
        if from_origin:
            density = exp(-0.5 * (node / deviation) ** 2) * INVERSE_ROOT_TWO_PI / deviation
        else:
            density = smoothed(table, 1 - slot, node, deviation)
        table.nodes[offset + i] = node
        table.masses[offset + i] = width * WEIGHTS[i % POINTS] * density


@summing
def _total(masses: Floats, first: int, count: int) -> float:
    total = 0.0
    for node in range(count):
        total += masses[np.uint64(first + node)]
    return total


@kernel
def extension_chances(
    schedules: Schedules,
    bonds: Ints,
    days: Floats,
    next_exits: Ints,
    first_exit_days: Floats,
    log_ratios: Floats,
    spread_volatility: float,
    out: Floats,
) -> None:
    """For each row, the chance that its bond is still outstanding after each call that is open.

    ``log_ratios`` is ln(spread/reset spread). ``out`` arrives as zeros.
    """
    bands = np.empty((_KEPT_BANDS * _BAND_ROWS, _VECTORS, LANES))
    for row in range(len(days)):
        first_call = schedules.first_exits[bonds[row]] + next_exits[row]
        calls = schedules.first_exits[bonds[row] + 1] - 1 - first_call
        if calls <= 0:
            continue
        times, widths = np.empty(calls), np.empty(calls)
        for call in range(calls):
            times[call] = (schedules.exit_days[first_call + call] - days[row]) / DAYS_PER_YEAR
        times[0] = (first_exit_days[row] - days[row]) / DAYS_PER_YEAR
        _fill_widths(times, times[0], widths)
        room = 0
        for call in range(calls):
            room = max(room, POINTS * (int(2.0 * REACH * math.sqrt(times[call]) / widths[call]) + 3))
        table = Table(np.zeros((2, LAYOUT_FIELDS)), np.empty(2 * room), np.empty(2 * room))
        padded = np.empty(room + _PADDING)
        layout = table.layout
        layout[1, OFFSET] = room
        keys = np.zeros((_KEPT_BANDS + 1, 2))
        # From further above the levels than this, extension is as certain as it is from here.
        position = min(
            log_ratios[row] / spread_volatility, REACH * math.sqrt(times[-1]) + spread_volatility * times[-1]
        )
        skipped_before = 0
        for call in range(calls):
            slot = call % 2
            width = widths[call]
            reach = REACH * math.sqrt(times[call])
            level = 0.5 * spread_volatility * times[call] - position
            if not level < reach:
                break
            skipped = int(max(-reach - level, 0.0) / width)
            layout[slot, LEVEL] = level + skipped * width
            layout[slot, WIDTH] = width
            layout[slot, PANELS] = int((reach - level) / width) + 1 - skipped
            gap = times[call] - times[call - 1] if call else times[0]
            rise = -0.5 * spread_volatility * gap
            if call and _fits_band(width, widths[call - 1], gap, rise):
                band = _band_for(bands, keys, width, gap, rise)
                _banded_step(table, slot, 1 - slot, skipped - skipped_before, bands, band, padded)
            else:
                _fill_density(table, slot, math.sqrt(gap), call == 0)
            out[row, call] = _total(table.masses, slot * room, int(layout[slot, PANELS]) * POINTS)
            skipped_before = skipped
