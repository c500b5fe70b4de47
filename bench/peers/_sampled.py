"""Timing a simulation by the standard error that it reaches."""

from bench.peers.harness import Side


def to_standard_error(name, simulate, wanted, truth, most_paths):
    """A side whose time is that to the ``wanted`` standard error. ``simulate(paths)`` gives a mean and its error.

    It runs the paths that this needs, so fixed costs count in full. If that is more than ``most_paths`` it runs those,
    and the time is scaled up; the error shown is then that of the smaller run, and so is larger.
    """
    _, pilot_error = simulate(most_paths)
    needed = most_paths * (pilot_error / wanted) ** 2
    paths = min(round(needed), most_paths)
    return Side(name, lambda: simulate(paths), lambda found: abs(found[0] - truth), units=paths / needed)
