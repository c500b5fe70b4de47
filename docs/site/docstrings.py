"""Griffe extensions that make the reference show what ``help`` shows."""

import importlib
import re
from itertools import groupby

import griffe


class AsMarkdown(griffe.Extension):
    """Markdown would take the stars of S* and p* for italics, and print the ``::`` before a formula."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            text = re.sub(r"::$", ":", obj.docstring.value, flags=re.MULTILINE)
            obj.docstring.value = re.sub(r"(?<=\b[Spλ])\*", "\N{ASTERISK OPERATOR}", text)


class DefaultValues(griffe.Extension):
    """A default that is a named constant shows as its value."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if func.name.startswith("_") and func.name != "__init__":
            return
        for parameter in func.parameters:
            name = str(parameter.default)
            if name.isidentifier() and name.isupper():
                parameter.default = repr(getattr(importlib.import_module(func.module.path), name, name))


class SharedDescriptions(griffe.Extension):
    """Without it, ``start, end`` becomes two entries with the same sentence."""

    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        is_public = not obj.name.startswith("_") or obj.name == "__init__"
        if not (is_public and obj.docstring and "\nParameters\n" in obj.docstring.value):
            return
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                groups = groupby(section.value, key=lambda parameter: parameter.description)
                section.value = [_as_one(list(group)) for _, group in groups]


def _as_one(parameters: list[griffe.DocstringParameter]) -> griffe.DocstringParameter:
    if len(parameters) == 1:
        return parameters[0]
    names = ", ".join(parameter.name for parameter in parameters)
    return griffe.DocstringParameter(names, description=parameters[0].description)
