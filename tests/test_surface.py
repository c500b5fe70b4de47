"""A program written against a release keeps working: its names, arguments, defaults and flags are all still there."""

import json
from pathlib import Path

import pytest

from tests import surface

RELEASES = sorted((Path(__file__).parent / "stored").glob("surface-*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks_in_call(released, current):
    """How a call that the released parameters accepted could now fail or mean something else."""
    now = {each["name"]: each | {"place": place} for place, each in enumerate(current)}
    for place, old in enumerate(released):
        new = now.pop(old["name"], None)
        if new is None:
            yield f"{old['name']} is gone"
        elif old["kind"] in POSITIONAL and (new["kind"], new["place"]) != (old["kind"], place):
            yield f"{old['name']} has moved"
        elif old["default"] not in ("required", new["default"]):
            yield f"the default of {old['name']} has changed"
    for new in now.values():
        if new["default"] == "required" and not new["kind"].startswith("VAR"):
            yield f"{new['name']} is new and required"


def breaks_in_names(released, current):
    for name, old in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        yield from (f"{name}: {fault}" for fault in breaks_in_call(old["parameters"], current[name]["parameters"]))
        members = current[name]["members"]
        for member, parameters in old["members"].items():
            if member not in members:
                yield f"{name}.{member} is gone"
            elif parameters is not None:
                yield from (f"{name}.{member}: {fault}" for fault in breaks_in_call(parameters, members[member] or []))


def breaks_in_commands(released, current):
    for command, old in released.items():
        new = current.get(command, {})
        yield from (f"{command} {flag} is gone" for flag in old if flag not in new)
        yield from (f"{command} {flag} is now required" for flag, needed in new.items() if needed and not old.get(flag))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_broken(release):
    released = json.loads(release.read_text())
    assert list(breaks_in_names(released["names"], surface.names())) == []
    assert list(breaks_in_commands(released["commands"], surface.commands())) == []


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda book, *, seed=1: None, "lag is gone"),
        (lambda *, book, lag=1: None, "book has moved"),
        (lambda book, *, lag=2: None, "the default of lag has changed"),
        (lambda book, *, lag=1, seed: None, "seed is new and required"),
    ],
)
def test_a_break_is_seen(changed, fault):
    released = surface._parameters(lambda book, *, lag=1: None)
    assert list(breaks_in_call(released, surface._parameters(changed))) == [fault]
