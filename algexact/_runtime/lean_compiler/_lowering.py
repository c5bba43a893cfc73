"""Turning a kernel into LLVM's instructions, with a fraction of those that numba would write.

Every later stage of compilation takes time in proportion to their number.
"""

import functools
import operator
from collections import Counter
from collections.abc import Iterator
from typing import Any, ClassVar

from llvmlite import ir
from numba.core import cgutils, lowering, types
from numba.core.ir import Arg, Assign, Del, Var
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

_ALIGNMENT = 32  # bytes, of a new array: numba's own
_INT64 = ir.IntType(64)


class Lower(lowering.Lower):
    """Writes variables, loops and arrays' entries directly, and leaves all else to numba."""

    _operators: ClassVar[dict[Any, Any]] = {}

    def init(self) -> None:
        super().init()
        assignments = [line for block in self.blocks.values() for line in block.find_insts(Assign)]
        self._times_assigned = Counter(line.target.name for line in assignments)
        self._values: dict[str, Any] = {}  # of variables that are assigned once
        self._uncounted: set[str] = set()  # those whose arrays, if any, the caller keeps alive
        self._steps_by_one: set[int] = set()  # the ids of such ranges

    def lower_block(self, block: Any) -> None:
        self.pre_block(block)
        for line in block.body:
            self.loc = line.loc
            if isinstance(line, Assign):
                self._assign(line)
            elif not isinstance(line, Del):
                self.lower_inst(line)
            elif line.value not in self._uncounted and self._is_counted(self.typeof(line.value)):
                self.delvar(line.value)
        self.post_block(block)

    def _assign(self, line: Any) -> None:
        """Give a variable a place in memory and a count of references only if it needs them."""
        name, kind = line.target.name, self.typeof(line.target.name)
        is_only = self._times_assigned[name] == 1 and name not in self.varmap
        part, is_callers = self._part(kind, line.value)
        value = part or self.lower_assign(kind, line)
        if is_only and (is_callers or not self._is_counted(kind)):
            self._uncounted.add(name)
        else:
            if part:
                self.incref(kind, part)
            self.storevar(value, name)
        if is_only:
            self._values[name] = value

    def loadvar(self, name: str) -> Any:
        return self._values.get(name) or super().loadvar(name)

    def _part(self, kind: Any, source: Any) -> tuple[Any, bool]:
        """Return `source` uncounted, if it is at hand whole, and whether the caller keeps it."""
        if isinstance(source, Arg) and self.typeof(f"arg.{source.name}") == kind:
            return self.fnargs[source.index], True
        op = "copy" if isinstance(source, Var) else getattr(source, "op", None)
        if op not in ("copy", "exhaust_iter", "getattr", "static_getitem"):
            return None, False
        name = (source if op == "copy" else source.value).name
        whole, place = self.typeof(name), None
        if op in ("copy", "exhaust_iter") and whole == kind:
            return self.loadvar(name), name in self._uncounted
        if op == "static_getitem" and isinstance(whole, types.BaseTuple):
            place = source.index % len(whole) if isinstance(source.index, int) else None
        elif op == "getattr" and isinstance(whole, types.BaseNamedTuple):
            fields = whole.fields  # type: ignore[attr-defined]
            place = fields.index(source.attr) if source.attr in fields else None
        elif op == "getattr" and type(whole) is types.Array and source.attr in ("shape", "size"):
            return self._field(name, "shape" if source.attr == "shape" else "nitems"), True
        if place is None or whole[place] != kind:
            return None, False
        return self.builder.extract_value(self.loadvar(name), place), name in self._uncounted

    def _field(self, array: str, field: str, *axis: int) -> Any:
        place = self.context.data_model_manager[self.typeof(array)].get_field_position(field)
        return self.builder.extract_value(self.loadvar(array), (place, *axis))

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        builder, op = self.builder, expression.op
        if op not in ("getiter", "iternext", "pair_first", "pair_second"):
            return super().lower_expr(kind, expression)
        whole, state = self.typeof(expression.value.name), self.loadvar(expression.value.name)
        if op == "getiter" and id(state) in self._steps_by_one:
            counter, stop = cgutils.alloca_once(builder, _INT64), builder.extract_value(state, 1)
            builder.store(builder.extract_value(state, 0), counter)
            return cgutils.make_anonymous_struct(builder, [counter, stop, _INT64(1), counter])
        if op == "iternext" and whole == types.range_iter64_type:
            counter, stop, step = (builder.extract_value(state, place) for place in range(3))
            i, rises = builder.load(counter), builder.icmp_signed(">", step, _INT64(0))
            builder.store(builder.add(i, step, flags=["nsw"]), counter)
            goes_on = builder.select(rises, *(builder.icmp_signed(by, i, stop) for by in "<>"))
            return cgutils.make_anonymous_struct(builder, [i, goes_on])
        if op.startswith("pair") and not self._is_counted(whole):
            return builder.extract_value(state, int(op == "pair_second"))
        return super().lower_expr(kind, expression)

    def lower_call(self, kind: Any, call: Any) -> Any:
        function, signature = self.typeof(call.func.name), self.fndesc.calltypes[call]
        is_builtin = type_of_builtin(self.context.typing_context, function, signature.args)
        if call.kws or call.vararg or not is_builtin:
            return super().lower_call(kind, call)
        result = self._builtin(function.typing_key, call.args, signature.return_type)
        return self.context.cast(self.builder, result, signature.return_type, kind)

    def _builtin(self, function: Any, arguments: list[Var], kind: Any) -> Any:
        if function is len:
            return self._field(arguments[0].name, "shape", 0)
        if function is int:
            return self._cast_var(arguments[0], kind)
        if function is range:
            bounds = [_INT64(0), *(self._cast_var(bound, types.int64) for bound in arguments)]
            result = cgutils.make_anonymous_struct(self.builder, [*bounds[-2:], _INT64(1)])
            self._steps_by_one.add(id(result))
            return result
        first, second = (self._cast_var(argument, kind) for argument in arguments)
        beats = self._operator(operator.lt if function is min else operator.gt, kind, kind)
        return self.builder.select(beats(self.builder, (second, first)), second, first)

    def lower_binop(self, kind: Any, expression: Any, function: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        is_simple = all(isinstance(given, types.Number | types.Boolean) for given in signature.args)
        if not is_simple or function in (operator.pow, operator.ipow):
            return super().lower_binop(kind, expression, function)
        operands = tuple(map(self._cast_var, (expression.lhs, expression.rhs), signature.args))
        result = self._operator(function, *signature.args)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, kind)

    def _operator(self, function: Any, *kinds: Any) -> Any:
        if (key := (function, *kinds)) not in self._operators:
            typing = self.context.typing_context
            function = typing.resolve_value_type(function)
            self._operators[key] = function, function.get_call_type(typing, kinds, {})
        return self.context.get_function(*self._operators[key])

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, sig: Any) -> Any:
        if (place := self._entry(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, sig)
        dtype = self.typeof(array.name).dtype
        entry = self.context.unpack_value(self.builder, dtype, place)
        return self.context.cast(self.builder, entry, dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, sig: Any) -> None:
        if (place := self._entry(array, index)) is None:
            return super().lower_setitem(array, index, value, sig)
        dtype = self.typeof(array.name).dtype
        entry = self.context.cast(
            self.builder, self.loadvar(value.name), self.typeof(value.name), dtype
        )
        return self.context.pack_value(self.builder, dtype, entry, place)

    def _entry(self, array: Any, index: Any) -> Any:
        """Return the address of the number ``array[index]``, or None if it is anything else."""
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(index_kind, types.BaseTuple)
        axes = list(index_kind) if is_tuple else [index_kind]
        if not (
            type(kind) is types.Array
            and (kind.layout, kind.ndim, kind.aligned) == ("C", len(axes), True)
            and isinstance(kind.dtype, types.Number | types.Boolean)
            and all(isinstance(axis, types.Integer) for axis in axes)
            and not self.context.enable_boundscheck
        ):
            return None
        indices, offset = self.loadvar(index.name), None
        for number, axis in enumerate(axes):
            i = builder.extract_value(indices, number) if is_tuple else indices
            i = self.context.cast(builder, i, axis, types.intp if axis.signed else types.uintp)
            length = self._field(array.name, "shape", number)
            if axis.signed:  # a negative index counts from the end
                i = builder.select(
                    builder.icmp_signed("<", i, i.type(0)), builder.add(i, length), i
                )
            offset = i if offset is None else builder.add(builder.mul(offset, length), i)
        return builder.gep(self._field(array.name, "data"), [offset])

    def incref(self, kind: Any, value: Any) -> None:
        for part in self._counted_parts(kind, value):
            super().incref(*part)

    def decref(self, kind: Any, value: Any) -> None:
        for part in self._counted_parts(kind, value):
            super().decref(*part)

    def _counted_parts(self, kind: Any, value: Any, path: tuple[int, ...] = ()) -> Iterator[Any]:
        model = self.context.data_model_manager[kind]
        if isinstance(kind, types.BaseTuple):
            for place, member in enumerate(kind.types):  # type: ignore[attr-defined]
                yield from self._counted_parts(member, value, (*path, place))
        elif type(kind) is types.Array:
            path = (*path, model.get_field_position("meminfo"))
            yield model.get_type("meminfo"), self.builder.extract_value(value, path)
        elif self._is_counted(kind):
            yield kind, self.builder.extract_value(value, path) if path else value

    def _is_counted(self, kind: Any) -> bool:
        return _holds_memory(self.context.data_model_manager[kind])


@functools.cache
def _holds_memory(model: Any) -> bool:
    return bool(model.contains_nrt_meminfo())


def type_of_builtin(typing: Any, function: Any, arguments: Any) -> Any:
    """Return the type of a call that `Lower` writes out itself, and else None."""
    key = function.typing_key if isinstance(function, types.Function) else None
    kinds = [types.unliteral(kind) for kind in arguments]
    if key in (min, max) and len(kinds) == 2:
        are_real = all(isinstance(kind, types.Integer | types.Float) for kind in kinds)
        return typing.unify_types(*kinds) if are_real else None
    match kinds:
        case [types.Array(ndim=ndim)] if key is len and ndim:
            return types.int64
        case [types.Float()] if key is int:
            return types.int64
        case [types.int64] | [types.int64, types.int64] if key is range:
            return types.range_state64_type
    return None


def allocator(fill: int | None) -> Any:
    """Return `np.empty`, `zeros` or `ones`. Numba's are compiled anew for each type, in 0.07 s."""

    @intrinsic
    def allocate(typing: Any, shape: Any, dtype: Any = None) -> Any:
        is_float = dtype is None or isinstance(dtype, types.NoneType | types.Omitted)
        entry, ndim = types.float64 if is_float else parse_dtype(dtype), parse_shape(shape)
        kind, is_tuple = types.Array(entry, ndim, "C"), isinstance(shape, types.BaseTuple)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lengths = cgutils.unpack_tuple(builder, values[0]) if is_tuple else values[:1]
            return _new_array(context, builder, kind, lengths, fill)

        lengths = types.UniTuple(types.int64, ndim) if is_tuple else types.int64
        return kind(lengths, types.none if dtype is None else dtype), generate

    return allocate


def _new_array(context: Any, builder: Any, kind: Any, lengths: Any, fill: int | None) -> Any:
    sizes, is_bad = [_INT64(as_dtype(kind.dtype).itemsize)], cgutils.false_bit
    for length in reversed(lengths):  # the bytes of an entry, of a row, and so on up to the whole
        product = builder.smul_with_overflow(sizes[-1], length)
        size, overflows = cgutils.unpack_tuple(builder, product, 2)
        is_bad = builder.or_(is_bad, builder.or_(overflows, cgutils.is_neg_int(builder, length)))
        sizes.append(size)
    with builder.if_then(is_bad, likely=False):
        context.call_conv.return_user_exc(builder, ValueError, ("no array can have that shape",))
    memory = context.nrt.meminfo_alloc_aligned(builder, sizes[-1], _ALIGNMENT)
    entry, count = context.get_data_type(kind.dtype), functools.reduce(builder.mul, lengths)
    data = builder.bitcast(context.nrt.meminfo_data(builder, memory), entry.as_pointer())
    if fill == 0:
        cgutils.memset(builder, data, sizes[-1], 0)
    elif fill:
        with cgutils.for_range(builder, count) as loop:
            builder.store(entry(fill), builder.gep(data, [loop.index]))
    shape, strides = (cgutils.pack_array(builder, part) for part in (lengths, sizes[-2::-1]))
    fields = {"meminfo": memory, "nitems": count, "itemsize": sizes[0], "data": data}
    array, model = context.get_constant_null(kind), context.data_model_manager[kind]
    for field, value in (fields | {"shape": shape, "strides": strides}).items():
        array = builder.insert_value(array, value, model.get_field_position(field))
    return array
