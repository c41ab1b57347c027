"""Translates the body of a function."""

import ast

from starkeel_hil.compiler import model
from starkeel_hil.compiler.constructors import Constructors
from starkeel_hil.compiler.definitions import definition, indented
from starkeel_hil.compiler.expressions import Expressions
from starkeel_hil.compiler.model import BOOL, INT, Array, Code, Function, Struct
from starkeel_hil.compiler.symbols import is_docstring


def translate_function(constructors: Constructors, function: Function) -> list[str]:
    expressions = Expressions(constructors.symbols, function)
    statements = _Statements(expressions, constructors)
    body = statements.block(function.node.body)
    if function.result is not model.NONE and not _always_returns(function.node.body):
        expressions.refuse(function.node, f"{function.name} can end without returning a value")
    local_names = [
        f"{model.variable(kind, f'v_{name}')} = {{0}};"
        for name, kind in expressions.names.items()
        if name not in function.parameters
    ]
    return definition(function, statements.rooms + local_names + body)


def _always_returns(body: list[ast.stmt]) -> bool:
    match body:
        case [*_, ast.Return()]:
            return True
        case [*_, ast.If() as last]:
            return _always_returns(last.body) and _always_returns(last.orelse)
    return False


class _Statements:
    def __init__(self, expressions: Expressions, constructors: Constructors) -> None:
        self.expressions = expressions
        self.constructors = constructors
        self.rooms: list[str] = []
        self._loop_depth = 0

    def block(self, body: list[ast.stmt]) -> list[str]:
        return [line for node in body if not is_docstring(node) for line in self._statement(node)]

    def _statement(self, node: ast.stmt) -> list[str]:
        expressions = self.expressions
        match node:
            case ast.Assign(targets=[ast.Name() as name]) if self.constructors.takes_room(
                expressions, node.value
            ):
                return self._on_the_stack(name, node.value)
            case ast.Assign(targets=[target]):
                return [self._assign(target, expressions.translate(node.value))]
            case ast.AnnAssign(value=ast.expr() as value):
                kind = expressions.symbols.annotation(expressions.function.source, node.annotation, node)
                return [self._assign(node.target, expressions.typed(value, kind))]
            case ast.AugAssign():
                old, change = expressions.translate(node.target), expressions.translate(node.value)
                return [self._assign(node.target, expressions.binary(node, old, node.op, change))]
            case ast.Expr(value=ast.Call()):
                return [f"{expressions.translate(node.value).text};"]
            case ast.If():
                lines = [
                    f"if ({expressions.typed(node.test, BOOL).text}) {{",
                    *indented(self.block(node.body)),
                ]
                otherwise = ["} else {", *indented(self.block(node.orelse))] if node.orelse else []
                return [*lines, *otherwise, "}"]
            case ast.For():
                return self._loop(node)
            case ast.Return(value=None):
                expressions.converted(node, Code("", model.NONE), expressions.function.result)
                return ["return;"]
            case ast.Return(value=ast.expr() as value):
                return [f"return {expressions.typed(value, expressions.function.result).text};"]
            case ast.Break() | ast.Continue():
                return [f"{ast.unparse(node)};"]
            case ast.Pass():
                return []
            case ast.While():
                expressions.refuse(node, "`while` has no bound; use `for ... in range(...)` with `break`")
        first_line = ast.unparse(node).splitlines()[0]
        expressions.refuse(node, f"`{first_line}` is outside the flight subset ({type(node).__name__})")

    def _on_the_stack(self, name: ast.Name, value: ast.expr) -> list[str]:
        """Objects and arrays can be neither stored nor returned, so a local one dies with the call."""
        if self._loop_depth > 0:
            self.expressions.refuse(value, "this would allocate on every turn; make it before the loop")
        room = self.expressions.temporary()
        kind, setup = self.constructors.room_for(self.expressions, value, room)
        self.rooms.append(f"{model.storage(kind, room)} __attribute__((aligned(4)));")
        return [f"__builtin_memset(&{room}, 0, sizeof {room});", *setup, self._assign(name, Code(room, kind))]

    def _assign(self, target: ast.expr, value: Code) -> str:
        expressions = self.expressions
        if value.type is model.NONE:
            expressions.refuse(target, "this call returns nothing")
        if isinstance(target, ast.Name):
            kind = expressions.names.setdefault(target.id, model.decayed(value.type))
            return f"v_{target.id} = {model.bound(expressions.converted(target, value, kind))};"
        place = self._place(target)
        if not model.is_copied(place.type) and place.type is not model.BYTE:
            expressions.refuse(target, f"a stored {place.type.name} cannot be replaced; change its contents")
        expressions.converted(target, value, INT if place.type is model.BYTE else place.type)
        if not value.has_effects:
            return f"{place.text} = {value.text};"
        # Python evaluates the right-hand side before it works out where to store it.
        name = expressions.temporary()
        return f"{{ {model.variable(value.type, name)} = {value.text}; {place.text} = {name}; }}"

    def _place(self, target: ast.expr) -> Code:
        expressions = self.expressions
        if not isinstance(target, ast.Attribute | ast.Subscript):
            expressions.refuse(target, "assign to one name, field or element at a time")
        holder = expressions.translate(target.value).type
        if (isinstance(holder, Struct) and holder.is_value) or (
            isinstance(holder, Array) and holder.constant
        ):
            expressions.refuse(target, f"{holder.name} is immutable")
        return (
            expressions.element(target)
            if isinstance(target, ast.Subscript)
            else expressions.translate(target)
        )

    def _loop(self, node: ast.For) -> list[str]:
        expressions, span = self.expressions, node.iter
        is_range = isinstance(span, ast.Call) and expressions.static(span.func) is range
        if not (is_range and isinstance(span, ast.Call) and 1 <= len(span.args) <= 3) or node.orelse:
            expressions.refuse(node, "a loop is `for name in range(...)`, with no `else`")
        bounds = [expressions.typed(argument, INT) for argument in span.args]
        start, stop = ("0", bounds[0].text) if len(bounds) == 1 else (bounds[0].text, bounds[1].text)
        step = bounds[2].constant if len(bounds) == 3 else 1
        if not isinstance(step, int) or step == 0:
            expressions.refuse(node, "the step of a range is a constant other than zero")
        counter, end = expressions.temporary(), expressions.temporary()
        # A longer stride could wrap past the end in 32 bits and never stop.
        counter_type = "int32_t" if abs(step) == 1 else "int64_t"
        test = f"{counter} {'<' if step > 0 else '>'} {end}"
        head = f"for ({counter_type} {counter} = {start}, {end} = {stop}; {test}; {counter} += {step}) {{"
        bind = self._assign(node.target, Code(f"(int32_t){counter}", INT))
        self._loop_depth += 1
        body = self.block(node.body)
        self._loop_depth -= 1
        return [head, *indented([bind, *body]), "}"]
