"""Numba's translation to LLVM, in fewer instructions.

Numba keeps each variable in memory and copies an array's whole description to read one item. LLVM clears that away,
but writing, parsing and clearing it is slow. This uses Numba's private names, so only `shortcuts` may import it.
"""

import operator
from typing import Any

from numba.core import callconv, cgutils, ir, types
from numba.core.lowering import Lower

from coco_fast.kernels.compiler.variables import index_kinds, owning_variables, settled_variables


class BriefLower(Lower):
    def init(self) -> None:
        # Numba's own, narrower, way of keeping variables out of memory is not used.
        self._singly_assigned_vars: set[str] = set()
        self._blk_local_varmap: dict[str, Any] = {}

        kinds = self.fndesc.typemap
        self._holding_arrays: set[str] = set()
        if self.context.enable_nrt:
            models = self.context.data_model_manager
            self._holding_arrays = {name for name, kind in kinds.items() if models[kind].contains_nrt_meminfo()}
        self._counted = owning_variables(self.blocks, kinds, self._holding_arrays)
        self._in_registers = settled_variables(self.blocks) - self._counted
        self._registers: dict[str, Any] = {}

    def _alloca_var(self, name: str, fetype: Any) -> None:
        if name not in self._in_registers:
            super()._alloca_var(name, fetype)

    def loadvar(self, name: str) -> Any:
        return self._registers[name] if name in self._in_registers else super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._in_registers:
            self._registers[name] = value
        elif name in self._counted:
            super().storevar(value, name, argidx)
        else:
            self.builder.store(value, self.getvar(name))

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Assign):
            self._assign(inst)
        elif not isinstance(inst, ir.Del) or inst.value in self._counted:
            super().lower_inst(inst)

    def _assign(self, assignment: Any) -> None:
        name = assignment.target.name
        is_borrowed = name in self._holding_arrays and name not in self._counted
        counts_references = self.context.enable_nrt
        # The context is this function's own copy.
        self.context.enable_nrt = counts_references and not is_borrowed
        value = self.lower_assign(self.typeof(name), assignment)
        self.context.enable_nrt = counts_references
        self.storevar(value, name)

    def _load_as(self, variable: Any, kind: Any) -> Any:
        return self.context.cast(self.builder, self.loadvar(variable.name), self.typeof(variable.name), kind)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        if op in (operator.pow, operator.ipow):  # a constant power is multiplied out
            return super().lower_binop(resty, expr, op)
        signature = self.fndesc.calltypes[expr]
        operands = (self._load_as(expr.lhs, signature.args[0]), self._load_as(expr.rhs, signature.args[1]))
        typing = self.context.typing_context
        function = typing.resolve_value_type(op)
        generate = self.context.get_function(function, typing.resolve_function_type(function, signature.args, {}))
        return self.context.cast(self.builder, generate(self.builder, operands), signature.return_type, resty)

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        """A callee reports an error straight to this function's caller, since no kernel catches one."""
        if not isinstance(fnty, types.Dispatcher) or isinstance(signature.return_type, types.Optional):
            return super()._lower_call_normal(fnty, expr, signature)
        builder = self.builder
        compiled = fnty.dispatcher.overloads[signature.args]
        self.context.add_linking_libs([compiled.library])
        callee = self.context.declare_function(self.module, compiled.fndesc)
        given = self.fold_call_args(fnty, signature, expr.args, expr.vararg, expr.kws)
        arguments = self.context.get_arg_packer(compiled.fndesc.argtypes).as_arguments(builder, given)
        # Every function takes the place for its result, then the place for its error, and returns a code.
        result = cgutils.alloca_once(builder, callee.args[0].type.pointee)
        code = builder.call(callee, [result, self.function.args[1], *arguments])
        has_no_result = builder.icmp_signed("!=", code, callconv.RETCODE_OK)
        has_failed = builder.and_(has_no_result, builder.icmp_signed("!=", code, callconv.RETCODE_NONE))
        with builder.if_then(has_failed, likely=False):
            builder.ret(code)
        return self.context.get_returned_value(builder, signature.return_type, builder.load(result))

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "getiter" and self._counts_up_by_one(expr.value):
            return self._start_counting(resty, self.loadvar(expr.value.name))
        return super().lower_expr(resty, expr)

    def _counts_up_by_one(self, variable: Any) -> bool:
        if self.typeof(variable.name) != types.range_state64_type or variable.name not in self._in_registers:
            return False
        assignment = self._cur_ir_block.find_variable_assignment(variable.name)
        call = assignment and assignment.value
        if not isinstance(call, ir.Expr) or call.op != "call" or call.vararg:
            return False
        return getattr(self.typeof(call.func.name), "typing_key", None) is range and len(call.args) < 3

    def _start_counting(self, kind: Any, numbers: Any) -> Any:
        """The iterator of a range with no step, whose length needs no division."""
        builder = self.builder
        start, stop, step = (builder.extract_value(numbers, field) for field in range(3))
        length = builder.sub(stop, start)
        length = builder.select(builder.icmp_signed(">", length, length.type(0)), length, length.type(0))
        fields = {
            "iter": cgutils.alloca_once_value(builder, start),
            "stop": stop,
            "step": step,
            "count": cgutils.alloca_once_value(builder, length),
        }
        model = self.context.data_model_manager[kind]
        iterator = self.context.get_constant_undef(kind)
        for name, value in fields.items():
            iterator = model.set(builder, iterator, value, name)
        return iterator

    def _is_plain_item(self, array: Any, index: Any) -> bool:
        kind = self.typeof(array.name)
        if not isinstance(kind, types.Array) or self.context.enable_boundscheck:
            return False
        axes = index_kinds(self.typeof(index.name))
        return len(axes) == kind.ndim > 0 and all(isinstance(axis, types.Integer) for axis in axes)

    def _item_address(self, array: Any, index: Any) -> Any:
        builder = self.builder
        kind = self.typeof(array.name)
        description = self.loadvar(array.name)
        model = self.context.data_model_manager[kind]
        shape = cgutils.unpack_tuple(builder, model.get(builder, description, "shape"))
        strides = [] if kind.is_contig else cgutils.unpack_tuple(builder, model.get(builder, description, "strides"))

        given = self.loadvar(index.name)
        index_kind = self.typeof(index.name)
        values = cgutils.unpack_tuple(builder, given) if isinstance(index_kind, types.BaseTuple) else [given]
        places = []
        for value, integer, size in zip(values, index_kinds(index_kind), shape, strict=True):
            place = self.context.cast(builder, value, integer, types.intp if integer.signed else types.uintp)
            if integer.signed:
                place = builder.select(builder.icmp_signed("<", place, place.type(0)), builder.add(place, size), place)
            places.append(place)
        data = model.get(builder, description, "data")
        return cgutils.get_item_pointer2(self.context, builder, data, shape, strides, kind.layout, places)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_plain_item(value, index):
            return super().lower_getitem(resty, expr, value, index, signature)
        kind = self.typeof(value.name)
        address = self._item_address(value, index)
        item = self.context.unpack_value(self.builder, kind.dtype, address, align=None if kind.aligned else 1)
        return self.context.cast(self.builder, item, kind.dtype, resty)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> None:
        if not self._is_plain_item(target_var, index_var):
            super().lower_setitem(target_var, index_var, value_var, signature)
            return
        kind = self.typeof(target_var.name)
        address = self._item_address(target_var, index_var)
        item = self._load_as(value_var, kind.dtype)
        self.context.pack_value(self.builder, kind.dtype, item, address, align=None if kind.aligned else 1)
