"""Reads each class's fields from its __init__, and translates that into an initialiser."""

import ast

from starkeel_flight.link import CRC_BYTES, HEADER_BYTES, MAX_PACKET_BYTES
from starkeel_hil.compiler import model
from starkeel_hil.compiler.definitions import definition, indented
from starkeel_hil.compiler.expressions import Expressions
from starkeel_hil.compiler.model import Array, Code, Struct, Type
from starkeel_hil.compiler.symbols import Symbols, is_docstring, refuse

_LARGEST_PACKET_BYTES = MAX_PACKET_BYTES - HEADER_BYTES - CRC_BYTES


class Constructors:
    """Lays out every class, the contained ones before those that contain them."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.ordered: list[Struct] = []
        self.lines: list[str] = []
        self._open: set[Struct] = set()
        for struct in sorted(symbols.structs.values(), key=lambda struct: not struct.is_value):
            self._lay_out(struct)

    def _lay_out(self, struct: Struct) -> None:
        if struct in self.ordered:
            return
        constructor = struct.methods["__init__"]
        if struct in self._open:
            refuse(constructor.source, constructor.node, f"{struct.name} contains itself")
        self._open.add(struct)
        body = [node for node in constructor.node.body if not is_docstring(node)]
        if struct.is_value:
            self._value(struct, body)
        else:
            self._object(struct, body)
        if struct.is_packet and ("?" in model.word_kinds(struct) or struct.size > _LARGEST_PACKET_BYTES):
            refuse(
                constructor.source,
                constructor.node,
                "a packet holds up to 61 ints and floats, and nothing else",
            )
        self.ordered.append(struct)

    def _value(self, struct: Struct, body: list[ast.stmt]) -> None:
        constructor = struct.methods["__init__"]
        struct.fields = dict(list(constructor.parameters.items())[1:])
        stores_arguments = list(map(ast.unparse, body)) == [f"self.{name} = {name}" for name in struct.fields]
        if not stores_arguments or vars(struct.python_class).get("__slots__") != tuple(struct.fields):
            reason = "a Value's __init__ only stores each argument under its own name, in __slots__ order"
            refuse(constructor.source, constructor.node, reason)
        for kind in struct.fields.values():
            if not model.is_copied(kind):
                refuse(constructor.source, constructor.node, f"a Value cannot hold a {kind.name}")
            if isinstance(kind, Struct):
                self._lay_out(kind)

    def _object(self, struct: Struct, body: list[ast.stmt]) -> None:
        constructor = struct.methods["__init__"]
        expressions = Expressions(self.symbols, constructor)
        lines = []
        for node in body:
            match node:
                case (
                    ast.Assign(targets=[ast.Attribute(value=ast.Name(id="self"), attr=name)], value=value)
                    | ast.AnnAssign(
                        target=ast.Attribute(value=ast.Name(id="self"), attr=name), value=ast.expr() as value
                    )
                ) if name not in struct.fields:
                    struct.fields[name], setup = self.room_for(expressions, value, f"v_self->m_{name}")
                    lines += setup
                case ast.Pass():
                    pass
                case _:
                    expressions.refuse(node, "__init__ only declares fields, each once: `self.name = value`")
        self.lines += definition(constructor, lines)

    def takes_room(self, expressions: Expressions, node: ast.expr) -> bool:
        """Whether this makes a new object or array, rather than a Value or a name for an old one."""
        if isinstance(node, ast.Call):
            callee = expressions.static(node.func)
            struct = self.symbols.structs.get(callee) if isinstance(callee, type) else None
            return callee is bytearray or (struct is not None and not struct.is_value)
        return isinstance(node, ast.ListComp) or (
            isinstance(node, ast.BinOp) and isinstance(node.left, ast.List)
        )

    def room_for(self, expressions: Expressions, node: ast.expr, place: str) -> tuple[Type, list[str]]:
        """The type that this makes, and the C that sets it up at `place`, which holds zeros."""
        match node:
            case ast.BinOp(left=ast.List(elts=[item]), op=ast.Mult(), right=length):
                kind, lines = self._array(expressions, item, length, place)
                if not model.is_copied(kind.element):
                    expressions.refuse(node, "[x] * n would share one object; use [x for _ in range(n)]")
                return kind, lines
            case ast.ListComp(
                elt=item, generators=[ast.comprehension(iter=ast.Call(func=function, args=[length]), ifs=[])]
            ) if expressions.static(function) is range:
                return self._array(expressions, item, length, place)
            case ast.Call(func=function, args=[length]) if expressions.static(function) is bytearray:
                return Array(model.BYTE, _length(expressions, length)), []
            case ast.Call(func=function, keywords=[]) if isinstance(expressions.static(function), type):
                struct = self.symbols.structs.get(expressions.static(function))
                if struct and not struct.is_value:
                    self._lay_out(struct)
                    arguments = [Code(place, struct), *expressions.arguments(node)]
                    return struct, [
                        expressions.invoke(node, struct.methods["__init__"], arguments).text + ";"
                    ]
        code = expressions.translate(node)
        if not model.is_copied(code.type):
            expressions.refuse(node, f"a field owns its {code.type.name}; it cannot refer to another's")
        return code.type, [] if _is_zero(expressions, node) else [f"{place} = {code.text};"]

    def _array(
        self, expressions: Expressions, item: ast.expr, length: ast.expr, place: str
    ) -> tuple[Array, list[str]]:
        index, count = expressions.temporary(), _length(expressions, length)
        element, lines = self.room_for(expressions, item, f"{place}[{index}]")
        loop = [f"for (int32_t {index} = 0; {index} < {count}; {index}++) {{", *indented(lines), "}"]
        return Array(element, count), loop if lines else []


def _length(expressions: Expressions, node: ast.expr) -> int:
    expressions.typed(node, model.INT)
    names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    length = 0
    if not names & set(expressions.names):
        length = eval(ast.unparse(node), vars(expressions.function.source.module))
    if length < 1:
        expressions.refuse(node, "the length of an array is a constant of at least 1")
    return length


def _is_zero(expressions: Expressions, node: ast.expr) -> bool:
    """The state starts as zero bytes, so storing a zero would only cost code."""
    value = node.value if isinstance(node, ast.Constant) else expressions.static(node)
    return all(str(word) in ("0", "0.0", "False") for word in expressions.symbols.subset.words_of(value))
