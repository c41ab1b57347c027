"""Translates expressions, with their types."""

import ast
import builtins
from collections.abc import Callable
from dataclasses import replace
from itertools import count, pairwise
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from starkeel_hil.compiler import model
from starkeel_hil.compiler.model import BOOL, FLOAT, INT, Array, Code, Function, Struct, Type
from starkeel_hil.compiler.symbols import Symbols, refuse

# For each operator: its symbol, its C for two ints, its C for two floats, and its method on a Value.
_OPERATORS: dict[type, tuple[str, str, str, str]] = {
    ast.Add: ("+", "({} + {})", "({} + {})", "__add__"),
    ast.Sub: ("-", "({} - {})", "({} - {})", "__sub__"),
    ast.Mult: ("*", "({} * {})", "({} * {})", "__mul__"),
    ast.Div: ("/", "", "({} / {})", "__truediv__"),
    ast.MatMult: ("@", "", "", "__matmul__"),
    ast.Pow: ("**", "", "", ""),
    ast.FloorDiv: ("//", "sk_floordiv({}, {})", "", ""),
    ast.Mod: ("%", "sk_mod({}, {})", "", ""),
    ast.BitAnd: ("&", "({} & {})", "", ""),
    ast.BitOr: ("|", "({} | {})", "", ""),
    ast.BitXor: ("^", "({} ^ {})", "", ""),
    ast.LShift: ("<<", "((int32_t)((uint32_t){} << {}))", "", ""),
    ast.RShift: (">>", "({} >> {})", "", ""),
}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_BUILTINS: dict[tuple[object, ...], tuple[str, Type]] = {
    (np.sqrt, FLOAT): ("__builtin_sqrtf({})", FLOAT),
    (abs, FLOAT): ("__builtin_fabsf({})", FLOAT),
    (abs, INT): ("sk_abs({})", INT),
    (min, FLOAT, FLOAT): ("sk_minf({}, {})", FLOAT),
    (min, INT, INT): ("sk_min({}, {})", INT),
    (max, FLOAT, FLOAT): ("sk_maxf({}, {})", FLOAT),
    (max, INT, INT): ("sk_max({}, {})", INT),
    (float, INT): ("((float){})", FLOAT),
    (int, FLOAT): ("sk_truncate({})", INT),
    (int, BOOL): ("({})", INT),
}
_PACKET_METHODS: dict[str, tuple[list[Type], Type]] = {
    "apid": ([], INT),
    "size": ([], INT),
    "is_finite": ([], BOOL),
    "read": ([Array(model.BYTE), INT], model.NONE),
    "write": ([Array(model.BYTE), INT], model.NONE),
}
_EXACT_IN_FLOAT32 = 2**24
_NOT_STATIC = object()


class Expressions:
    """The expressions of one function."""

    def __init__(self, symbols: Symbols, function: Function) -> None:
        self.symbols = symbols
        self.function = function
        self.names: dict[str, Type] = dict(function.parameters)
        self._serial = count()
        stored = (n for n in ast.walk(function.node) if isinstance(n, ast.Name))
        self._local_names = set(self.names) | {n.id for n in stored if isinstance(n.ctx, ast.Store)}

    def refuse(self, node: ast.AST, reason: str) -> NoReturn:
        refuse(self.function.source, node, reason)

    def temporary(self) -> str:
        return f"t{next(self._serial)}"

    def typed(self, node: ast.expr, expected: Type) -> Code:
        return self.converted(node, self.translate(node), expected)

    def converted(self, node: ast.AST, code: Code, expected: Type) -> Code:
        kind = code.type
        if expected is model.ANY_PACKET and isinstance(kind, Struct) and kind.is_packet:
            return Code(f"((sk_packet){{&{code.text}, &layout_{kind.c_name}}})", expected, code.has_effects)
        if model.decayed(kind) != model.decayed(expected):
            self.refuse(node, f"expected {expected.name}, found {kind.name}")
        return code

    def static(self, node: ast.expr) -> Any:
        """The Python object that a global name, or an attribute of a module or a class, stands for."""
        if isinstance(node, ast.Name) and node.id not in self._local_names:
            for namespace in (vars(self.function.source.module), vars(builtins)):
                if node.id in namespace:
                    return namespace[node.id]
            self.refuse(node, f"{node.id} is not defined")
        if isinstance(node, ast.Attribute):
            holder = self.static(node.value)
            if isinstance(holder, ModuleType | type):
                if not hasattr(holder, node.attr):
                    self.refuse(node, f"{ast.unparse(node)} is not defined")
                return getattr(holder, node.attr)
        return _NOT_STATIC

    def translate(self, node: ast.expr) -> Code:
        value = self.static(node)
        if value is not _NOT_STATIC:
            return self._constant(node, value)
        match node:
            case ast.Constant():
                return self._constant(node, node.value)
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() as magnitude)):
                return self._constant(node, -magnitude)
            case ast.Name():
                if node.id not in self.names:
                    self.refuse(node, f"{node.id} is used before it is assigned")
                return model.use_of(self.names[node.id], f"v_{node.id}")
            case ast.Attribute():
                return self._field(node)
            case ast.Subscript():
                element = self.element(node)
                is_narrow = element.type in (model.BYTE, model.SHORT)
                return Code(f"((int32_t){element.text})", INT, element.has_effects) if is_narrow else element
            case ast.BinOp():
                return self.binary(node, self.translate(node.left), node.op, self.translate(node.right))
            case ast.UnaryOp():
                return self._unary(node)
            case ast.BoolOp():
                parts = [self.typed(part, BOOL) for part in node.values]
                joint = " && " if isinstance(node.op, ast.And) else " || "
                return Code(f"({joint.join(part.text for part in parts)})", BOOL, _any_effects(parts))
            case ast.Compare():
                return self._compare(node)
            case ast.IfExp():
                test, yes = self.typed(node.test, BOOL), self.translate(node.body)
                no = self.typed(node.orelse, yes.type)
                if not model.is_copied(yes.type):
                    self.refuse(node, "a conditional expression chooses between numbers or Values")
                return Code(
                    f"({test.text} ? {yes.text} : {no.text})", yes.type, _any_effects([test, yes, no])
                )
            case ast.Call():
                return self._call(node)
            case ast.List() | ast.ListComp() | ast.Tuple() | ast.Dict() | ast.Set():
                self.refuse(node, "this would allocate; an array is `[x] * n`, assigned to a field or a name")
        self.refuse(node, f"`{ast.unparse(node)}` is outside the flight subset ({type(node).__name__})")

    def _constant(self, node: ast.expr, value: object) -> Code:
        code = self.symbols.constant(value)
        if code is None:
            kinds = "a 32-bit int, a finite float32, a bool, a Value or a tuple of one of these"
            self.refuse(node, f"{ast.unparse(node)} is not {kinds}")
        return code

    def _field(self, node: ast.Attribute) -> Code:
        holder = self.translate(node.value)
        if not isinstance(holder.type, Struct) or node.attr not in holder.type.fields:
            self.refuse(node, f"{holder.type.name} has no field {node.attr}; fields are declared in __init__")
        return replace(holder, text=f"{holder.text}.m_{node.attr}", type=holder.type.fields[node.attr])

    def element(self, node: ast.Subscript) -> Code:
        array = self.translate(node.value)
        if not isinstance(array.type, Array):
            self.refuse(node, f"{array.type.name} cannot be indexed")
        index = self.typed(node.slice, INT)
        if index.has_effects:
            self.refuse(node, "an index may not call a function that can change state; name it first")
        if isinstance(index.constant, int) and not 0 <= index.constant < (array.type.length or 2**31):
            self.refuse(node, f"the index {index.constant} is out of range")
        return Code(f"{array.text}[{index.text}]", array.type.element, array.has_effects, is_stored=True)

    def binary(self, node: ast.AST, left: Code, operator: ast.operator, right: Code) -> Code:
        symbol, for_ints, for_floats, method = _OPERATORS[type(operator)]
        if isinstance(left.type, Struct) and left.type.is_value and method in left.type.methods:
            return self.invoke(node, left.type.methods[method], [left, right])
        if isinstance(left.type, Array) or isinstance(right.type, Array):
            self.refuse(node, "this would allocate; an array is `[x] * n`, assigned to a field or a name")
        left, right = _promoted(left, right), _promoted(right, left)
        template = {(INT, INT): for_ints, (FLOAT, FLOAT): for_floats}.get((left.type, right.type))  # type: ignore[arg-type]
        if not template:
            hint = "; convert with float()" if INT in (left.type, right.type) and for_floats else ""
            self.refuse(node, f"{left.type.name} {symbol} {right.type.name} is outside the subset{hint}")
        if symbol in ("<<", ">>") and right.constant not in range(32):
            self.refuse(node, "a shift count is a constant from 0 to 31")
        return self._in_order([left, right], left.type, template.format)

    def _unary(self, node: ast.UnaryOp) -> Code:
        operand = self.translate(node.operand)
        kind = operand.type
        if isinstance(node.op, ast.USub) and isinstance(kind, Struct) and "__neg__" in kind.methods:
            return self.invoke(node, kind.methods["__neg__"], [operand])
        symbol, allowed = {
            ast.USub: ("-", [INT, FLOAT]),
            ast.UAdd: ("+", [INT, FLOAT]),
            ast.Invert: ("~", [INT]),
            ast.Not: ("!", [BOOL]),
        }[type(node.op)]
        if kind not in allowed:
            self.refuse(node, f"expected {allowed[0].name}, found {kind.name}")
        return Code(f"({symbol}{operand.text})", kind, operand.has_effects)

    def _compare(self, node: ast.Compare) -> Code:
        operands = [self.translate(part) for part in [node.left, *node.comparators]]
        if len(operands) > 2 and _any_effects(operands):
            self.refuse(node, "a chained comparison may not call a function that can change state")
        links = []
        for operator, (left, right) in zip(node.ops, pairwise(operands), strict=True):
            left, right = _promoted(left, right), _promoted(right, left)
            if type(operator) not in _COMPARISONS:
                self.refuse(node, "`in` and `is` are outside the flight subset")
            if left.type != right.type or left.type not in (INT, FLOAT, BOOL):
                self.refuse(node, f"{left.type.name} cannot be compared with {right.type.name}")
            template = f"({{}} {_COMPARISONS[type(operator)]} {{}})"
            links.append(self._in_order([left, right], BOOL, template.format))
        return Code(f"({' && '.join(link.text for link in links)})", BOOL, _any_effects(links))

    def _call(self, node: ast.Call) -> Code:
        if node.keywords:
            self.refuse(node, "arguments are passed by position")
        callee = self.static(node.func)
        if callee is _NOT_STATIC:
            if not isinstance(node.func, ast.Attribute):
                self.refuse(node, "only named functions and methods can be called")
            return self._method_call(node, node.func)
        if isinstance(callee, type) and callee in self.symbols.structs:
            return self._value(node, self.symbols.structs[callee])
        if callable(callee) and callee in self.symbols.functions:
            return self.invoke(node, self.symbols.functions[callee], self.arguments(node))
        if callee is self.symbols.subset.reset:
            return self._reset(node)
        if callee is not len and not any(callee is key[0] for key in _BUILTINS):
            self.refuse(node, f"{ast.unparse(node.func)}() is outside the flight subset")
        arguments = self.arguments(node)
        types = [argument.type for argument in arguments]
        if callee is len and len(types) == 1 and isinstance(types[0], Array) and types[0].length:
            return Code(str(types[0].length), INT, constant=types[0].length)
        if (callee, *types) not in _BUILTINS:
            found = ", ".join(kind.name for kind in types)
            self.refuse(node, f"{ast.unparse(node.func)}({found}) is outside the flight subset")
        template, result = _BUILTINS[callee, *types]
        return self._in_order(arguments, result, template.format)

    def arguments(self, node: ast.Call) -> list[Code]:
        return [self.translate(argument) for argument in node.args]

    def _value(self, node: ast.Call, struct: Struct) -> Code:
        if not struct.is_value:
            self.refuse(node, f"{struct.name}() would allocate; assign it to a field or a name first")
        types = list(struct.methods["__init__"].parameters.values())[1:]
        arguments = self._matched(node, struct.name, self.arguments(node), types)
        return self._in_order(arguments, struct, lambda *parts: f"(({struct.c_name}){{{', '.join(parts)}}})")

    def _reset(self, node: ast.Call) -> Code:
        arguments = self.arguments(node)
        kind = arguments[0].type if arguments else model.NONE
        if not isinstance(kind, Struct) or kind.is_value:
            self.refuse(node, f"reset() takes an object, not {kind.name}")
        call, state = self.invoke(node, kind.methods["__init__"], arguments), model.bound(arguments[0])
        return Code(
            f"(__builtin_memset({state}, 0, sizeof({kind.c_name})), {call.text})",
            model.NONE,
            has_effects=True,
        )

    def _method_call(self, node: ast.Call, method: ast.Attribute) -> Code:
        receiver = self.translate(method.value)
        kind, arguments = receiver.type, [receiver, *self.arguments(node)]
        if isinstance(kind, Struct) and method.attr in kind.methods and method.attr != "__init__":
            return self.invoke(node, kind.methods[method.attr], arguments)
        is_packet = kind is model.ANY_PACKET or (isinstance(kind, Struct) and kind.is_packet)
        if not is_packet or method.attr not in _PACKET_METHODS:
            self.refuse(node, f"{kind.name} has no method {method.attr} in the flight subset")
        types, result = _PACKET_METHODS[method.attr]
        arguments = self._matched(node, method.attr, arguments, [model.ANY_PACKET, *types])
        return self._c_call(f"sk_packet_{method.attr}", arguments, result)

    def invoke(self, node: ast.AST, function: Function, arguments: list[Code]) -> Code:
        self.function.calls.setdefault(function, getattr(node, "lineno", 1))
        arguments = self._matched(node, function.name, arguments, list(function.parameters.values()))
        return self._c_call(function.c_name, arguments, function.result)

    def _matched(self, node: ast.AST, name: str, arguments: list[Code], types: list[Type]) -> list[Code]:
        if len(arguments) != len(types):
            self.refuse(node, f"{name} takes {len(types)} arguments, not {len(arguments)}")
        return [self.converted(node, code, kind) for code, kind in zip(arguments, types, strict=True)]

    def _c_call(self, c_name: str, arguments: list[Code], result: Type) -> Code:
        are_named = _any_effects(arguments)

        def build(*parts: str) -> str:
            passed = [_passed(part, code, are_named) for part, code in zip(parts, arguments, strict=True)]
            return f"{c_name}({', '.join(passed)})"

        call = self._in_order(arguments, result, build)
        # There are no globals, so a function can change only what it is handed by reference.
        can_mutate = any(not model.is_copied(argument.type) for argument in arguments)
        return Code(call.text, result, call.has_effects or can_mutate)

    def _in_order(self, operands: list[Code], result: Type, build: Callable[..., str]) -> Code:
        """Python evaluates operands from left to right. C does so only when made to."""
        if not _any_effects(operands):
            return Code(build(*map(model.bound, operands)), result)
        names = [self.temporary() for _ in operands]
        steps = "".join(
            f"{model.variable(operand.type, name)} = {model.bound(operand)}; "
            for name, operand in zip(names, operands, strict=True)
        )
        return Code(f"({{ {steps}{build(*names)}; }})", result, has_effects=True)


def _any_effects(codes: list[Code]) -> bool:
    return any(code.has_effects for code in codes)


def _passed(text: str, code: Code, is_named: bool) -> str:
    if not isinstance(code.type, Struct) or not model.is_large(code.type):
        return text
    return f"&{text}" if is_named or code.is_stored else f"({code.type.c_name}[]){{{text}}}"


def _promoted(code: Code, other: Code) -> Code:
    """A small int constant beside a float, as in 2 * x, counts as a float."""
    if other.type is FLOAT and isinstance(code.constant, int) and abs(code.constant) <= _EXACT_IN_FLOAT32:
        return Code(f"({code.constant}.0f)", FLOAT)
    return code
