"""A Griffe extension that keeps parameters together where their docstring describes them together."""

from itertools import groupby

import griffe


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
