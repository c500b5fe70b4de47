"""Which of a function's variables need no place in memory, and which need no count of references.

This uses Numba's private names, so only `shortcuts` may import it.
"""

from collections import defaultdict
from typing import Any

from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks


def settled_variables(blocks: Any) -> set[str]:
    """The variables that one statement sets, which both runs and is translated before any that reads them."""
    writes = defaultdict(list)
    reads = defaultdict(list)
    for label, block in blocks.items():
        for line, statement in enumerate(block.body):
            variables = statement.list_vars()
            if isinstance(statement, ir.Assign):
                writes[statement.target.name].append((label, line))
                variables.remove(statement.target)
            for variable in variables:
                reads[variable.name].append((label, line))
    dominators = compute_cfg_from_blocks(blocks).dominators()
    return {
        name
        for name, (write, *rewrites) in writes.items()
        if not rewrites and all(write < read and write[0] in dominators[read[0]] for read in reads[name])
    }


def index_kinds(index: Any) -> tuple[Any, ...]:
    """The type of an array's index on each axis."""
    return tuple(index) if isinstance(index, types.BaseTuple) else (index,)


def _makes_no_array(value: Any, kinds: Any) -> bool:
    """Whether a value is an argument, or only takes a part of other values or groups them."""
    if not isinstance(value, ir.Expr):
        return isinstance(value, ir.Arg | ir.Var)
    if value.op == "getattr":
        return isinstance(kinds[value.value.name], types.BaseTuple | types.Record)
    if value.op in ("getitem", "static_getitem"):
        index = value.index if value.op == "getitem" else value.index_var
        axes = index_kinds(kinds[index.name]) if index else ()
        is_view = all(isinstance(kind, types.Integer | types.SliceType) for kind in axes)
        return is_view and isinstance(kinds[value.value.name], types.BaseTuple | types.Array)
    if value.op == "call":
        return isinstance(kinds[value.func.name], types.NamedTupleClass)
    if value.op == "exhaust_iter":
        return isinstance(kinds[value.value.name], types.BaseTuple)
    return bool(value.op == "build_tuple")


def owning_variables(blocks: Any, kinds: Any, holding_arrays: set[str]) -> set[str]:
    """Of the variables that hold arrays, those that may hold one made during the call.

    The rest hold parts of the arguments, which the caller keeps alive until the call ends.
    """
    assignments = [
        assignment
        for block in blocks.values()
        for assignment in block.find_insts(ir.Assign)
        if assignment.target.name in holding_arrays
    ]
    owning = {each.target.name for each in assignments if not _makes_no_array(each.value, kinds)}
    while True:
        heirs = {each.target.name for each in assignments if any(part.name in owning for part in each.list_vars())}
        if heirs <= owning:
            return owning
        owning |= heirs
