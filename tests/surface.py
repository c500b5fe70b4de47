"""The public surface as plain data.

``python -m tests.surface > tests/stored/surface-COMMIT.json`` records a release.
"""

import dataclasses
import inspect
import json

import typer.main

import coco_fast as cf
from coco_fast.cli.app import app


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "optional"


def _parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return [{"name": each.name, "kind": each.kind.name, "default": _default(each.default)} for each in parameters]


def _is_ours(value):
    return getattr(value, "__module__", "").startswith("coco_fast")


def _members(kind):
    """Each public attribute of a class: a method's parameters, or None for a field or a property."""
    members = {}
    for base in filter(_is_ours, reversed(kind.__mro__)):
        members |= dict.fromkeys(vars(base).get("__annotations__", {}))
        for name in vars(base):
            member = getattr(kind, name, None)
            members[name] = _parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
    return {name: member for name, member in sorted(members.items()) if not name.startswith("_")}


def _describe(value):
    if inspect.isclass(value):
        has_signature = dataclasses.is_dataclass(value) or inspect.isfunction(value.__init__)
        return {"parameters": _parameters(value) if has_signature else [], "members": _members(value)}
    if not callable(value):
        return {"parameters": [], "members": {}}
    result = inspect.signature(value, eval_str=False).return_annotation
    returns_record = inspect.isclass(result) and _is_ours(result)
    return {"parameters": _parameters(value), "members": _members(result) if returns_record else {}}


def names():
    """Each public name with its parameters, and the members of the class that it is or returns."""
    found = {}
    for prefix, package in (("", cf), ("credit.", cf.credit), ("report.", cf.report)):
        found |= {prefix + name: _describe(getattr(package, name)) for name in sorted(package.__all__)}
    return found


def _flags(name, command):
    yield name, {flag: option.required for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    for inner_name, inner in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {inner_name}", inner)


def commands():
    """Each command's flags and arguments, and whether they are required."""
    return dict(_flags("coco-fast", typer.main.get_command(app)))


if __name__ == "__main__":
    sections = {"names": names(), "commands": commands()}
    lines = [
        f"{json.dumps(title)}: {{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(x)}" for k, x in part.items()) + "\n}"
        for title, part in sections.items()
    ]
    print("{" + ",\n".join(lines) + "}")
