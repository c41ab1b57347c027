"""What the flight modules declare: classes, functions and constants."""

import ast
import math
from typing import Any, NoReturn

import numpy as np

from starkeel_hil.compiler import model
from starkeel_hil.compiler.interpreter import INT_MAX, INT_MIN, SUBSET_MODULE, Interpreter, Source
from starkeel_hil.compiler.model import Array, Code, Function, Struct, Type
from starkeel_hil.errors import SubsetError

_BUILTIN_TYPES: dict[str, Type] = {
    "int": model.INT,
    "float": model.FLOAT,
    "bool": model.BOOL,
    "bytearray": Array(model.BYTE),
    "None": model.NONE,
}


def refuse(source: Source, node: ast.AST, reason: str) -> NoReturn:
    raise SubsetError(source.path, getattr(node, "lineno", 1), reason)


def is_docstring(node: ast.stmt) -> bool:
    return isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)


class Symbols:
    """The declarations of every module that the interpreter has loaded."""

    def __init__(self, interpreter: Interpreter) -> None:
        self.subset = interpreter.load(SUBSET_MODULE)
        self.structs: dict[type, Struct] = {}
        self.functions: dict[object, Function] = {}
        self.tables: list[str] = []
        self._table_codes: dict[int, Code] = {}
        self._c_names: set[str] = set()
        for name, source in interpreter.sources.items():
            if name != SUBSET_MODULE:
                self._declare(source, source.tree.body, None)
        for function in self.functions.values():
            self._sign(function)

    def constant(self, value: Any) -> Code | None:
        """A module-level or class-level value as C, or None if it is not a constant of the subset."""
        if isinstance(value, bool | np.bool_):
            return Code(str(int(value)), model.BOOL)
        if isinstance(value, int):
            text = "INT32_MIN" if value == INT_MIN else f"({value})" if value < 0 else str(value)
            return Code(text, model.INT, constant=value) if INT_MIN <= value <= INT_MAX else None
        if isinstance(value, float | np.float32):
            with np.errstate(over="ignore"):
                rounded = float(np.float32(value))
            return Code(f"({rounded.hex()}f)", model.FLOAT) if math.isfinite(rounded) else None
        braced = self._braced(value)
        if braced is None:
            return None
        if isinstance(braced.type, Struct):
            return Code(f"(({braced.type.c_name}){braced.text})", braced.type)
        if id(value) not in self._table_codes:
            name = f"table_{len(self.tables)}"
            numbers = np.ravel(np.array(value, dtype=object))
            is_short = all(type(number) is int and abs(number) < 2**15 for number in numbers)
            kind = _shortened(braced.type) if is_short else braced.type
            self.tables.append(f"static const {model.storage(kind, name)} = {braced.text};")
            self._table_codes[id(value)] = Code(name, kind)
        return self._table_codes[id(value)]

    def _braced(self, value: Any) -> Code | None:
        is_value = isinstance(value, self.subset.Value)
        if not is_value and not isinstance(value, tuple):
            return self.constant(value) if isinstance(value, int | np.float32 | np.bool_) else None
        members = [getattr(value, name) for name in value.__slots__] if is_value else value
        parts = [part for part in map(self._braced, members) if part is not None]
        if not parts or len(parts) != len(members):
            return None
        text = "{" + ", ".join(part.text for part in parts) + "}"
        types = [part.type for part in parts]
        if is_value:
            struct = self.structs[type(value)]
            expected = list(struct.methods["__init__"].parameters.values())[1:]
            return Code(text, struct) if types == expected else None
        return Code(text, Array(types[0], len(parts), constant=True)) if len(set(types)) == 1 else None

    def annotation(self, source: Source, node: ast.expr, at: ast.AST) -> Type:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            node = ast.parse(node.value, mode="eval").body
        text = ast.unparse(node)
        if text in _BUILTIN_TYPES:
            return _BUILTIN_TYPES[text]
        if isinstance(node, ast.Subscript) and ast.unparse(node.value) == "list":
            element = self.annotation(source, node.slice, at)
            if isinstance(element, Array):
                refuse(source, at, "a matrix cannot be passed; pass a row, or the object that holds it")
            return Array(element)
        found: Any = source.module
        for part in text.split("."):
            found = getattr(found, part, None)
        if found is self.subset.Packet:
            return model.ANY_PACKET
        if not isinstance(found, type) or found not in self.structs:
            refuse(source, at, f"the type {text} is outside the flight subset")
        return self.structs[found]

    def _declare(self, source: Source, body: list[ast.stmt], owner: Struct | None) -> None:
        namespace = vars(owner.python_class if owner else source.module)
        seen: set[str] = set()
        for node in body:
            if is_docstring(node) or isinstance(node, ast.ImportFrom | ast.Pass):
                continue
            name = _declared_name(node)
            if name is None or (owner and isinstance(node, ast.ClassDef)):
                refuse(source, node, "only imports, constants, classes and functions may stand here")
            if name in seen:
                refuse(source, node, f"{name} is defined twice")
            seen.add(name)
            if isinstance(node, ast.ClassDef):
                self._declare(source, node.body, self._struct(source, node))
            elif isinstance(node, ast.FunctionDef):
                full_name = f"{owner.name}.{name}" if owner else name
                function = Function(full_name, self._c_name(full_name), node, source, owner)
                self.functions[namespace[name]] = function
                if owner:
                    owner.methods[name] = function
            elif isinstance(namespace[name], list | dict | set | bytearray):
                refuse(source, node, f"{name} is a mutable global; keep state in an object, tables in tuples")

    def _struct(self, source: Source, node: ast.ClassDef) -> Struct:
        python_class = getattr(source.module, node.name)
        allowed = ((object,), (self.subset.Value,), (self.subset.Packet,))
        if node.decorator_list or node.keywords or python_class.__bases__ not in allowed:
            refuse(source, node, "a class has no decorators, and derives from Value, Packet or nothing")
        if "__init__" not in vars(python_class):
            refuse(source, node, f"{node.name} needs an __init__ that declares its fields")
        is_value, is_packet = (issubclass(python_class, base[0]) for base in allowed[1:])
        struct = Struct(node.name, self._c_name(node.name), python_class, is_value, is_packet)
        self.structs[python_class] = struct
        return struct

    def _c_name(self, name: str) -> str:
        c_name = "fl_" + name.replace(".", "_")
        while c_name in self._c_names:
            c_name += "_"
        self._c_names.add(c_name)
        return c_name

    def _sign(self, function: Function) -> None:
        node, source, arguments = function.node, function.source, function.node.args
        if arguments.defaults or arguments.vararg or arguments.kwarg or arguments.kwonlyargs:
            refuse(source, node, "parameters are plain: no defaults, *args, **kwargs or keyword-only")
        function.marks = frozenset(ast.unparse(decorator) for decorator in node.decorator_list)
        if not function.marks <= {"measured", "fast", "inline", "separate"}:
            refuse(source, node, "the only decorators are @measured, @fast, @inline and @separate")
        for position, argument in enumerate(arguments.posonlyargs + arguments.args):
            if function.owner and position == 0:
                function.parameters[argument.arg] = function.owner
            elif argument.annotation is None:
                refuse(source, node, f"the parameter {argument.arg} needs a type")
            else:
                function.parameters[argument.arg] = self.annotation(source, argument.annotation, node)
        if function.owner and next(iter(function.parameters), None) != "self":
            refuse(source, node, "a method's first parameter is self")
        if node.returns is None:
            refuse(source, node, f"{node.name} needs a return type")
        function.result = self.annotation(source, node.returns, node)
        if function.result is not model.NONE and not model.is_copied(function.result):
            refuse(source, node, "a function returns an int, a float, a bool, a Value or None")


def _shortened(kind: Type) -> Type:
    return Array(_shortened(kind.element), kind.length, True) if isinstance(kind, Array) else model.SHORT


def _declared_name(node: ast.stmt) -> str | None:
    match node:
        case ast.ClassDef(name=name) | ast.FunctionDef(name=name) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
        case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr()):
            return name
    return None
