"""Loads flight source under CPython with the board's arithmetic: float32, int32, no negative index.

The `python` target runs what this loads. The translator reads its constants and names from it.
"""

import ast
import builtins
import math
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import starkeel_flight
from starkeel_hil.errors import SubsetError

FLIGHT_SOURCE = Path(starkeel_flight.__file__).parent
SUBSET_MODULE = "starkeel_flight.subset"
INT_MIN, INT_MAX = -(2**31), 2**31 - 1

_MATH = ModuleType("math")
vars(_MATH)["sqrt"] = np.sqrt


@dataclass(frozen=True)
class Source:
    """One flight module: as written, and as loaded."""

    path: Path
    tree: ast.Module
    module: ModuleType


class Interpreter:
    """A private copy of the flight package at `root`."""

    def __init__(self, root: Path = FLIGHT_SOURCE) -> None:
        self.root = root
        self.sources: dict[str, Source] = {}
        self.overflows = 0
        """How often an int wrapped. Bytecode would not wrap, so flight code must keep this at zero."""
        self._builtins = vars(builtins) | {
            "__import__": self._import,
            "float": np.float32,
            "_int32": self._wrapped,
            "_truncated": _truncated,
            "_index": _index,
        }

    def load(self, name: str) -> Any:
        """The module with this dotted name, such as `starkeel_flight.core`."""
        if name not in self.sources:
            path = self._path_of(name)
            try:
                text = path.read_text(encoding="utf-8")
                source = Source(path, ast.parse(text), ModuleType(name))
            except SyntaxError as error:
                raise SubsetError(path, error.lineno or 1, error.msg) from None
            self.sources[name] = source
            self._execute(source, text)
        return self.sources[name].module

    def _path_of(self, name: str) -> Path:
        if name == SUBSET_MODULE:
            return FLIGHT_SOURCE / "subset.py"
        path = self.root.joinpath(*name.split(".")[1:])
        return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")

    def _execute(self, source: Source, text: str) -> None:
        tree = ast.fix_missing_locations(_BoardArithmetic().visit(ast.parse(text)))
        namespace = vars(source.module)
        namespace["__builtins__"] = self._builtins
        namespace.update(_float_literals(source.tree))
        try:
            with np.errstate(all="ignore"):
                exec(compile(tree, source.path, "exec"), namespace)
        except SubsetError:
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            line = next(frame.lineno for frame in frames if frame.filename == str(source.path))
            raise SubsetError(source.path, line or 1, str(error)) from None

    def _import(self, name: str, importer: Any, _locals: Any, wanted: Any, level: int) -> Any:
        if importer["__name__"] == SUBSET_MODULE:
            return __import__(name)
        if level or not wanted:
            raise ImportError("write imports as `from starkeel_flight.module import name`")
        if name == "math" and tuple(wanted) == ("sqrt",):
            return _MATH
        if name.split(".")[0] != "starkeel_flight":
            raise ImportError("flight code imports only from starkeel_flight, and sqrt from math")
        if not self._path_of(name).exists():
            raise ImportError(f"there is no module {name}")
        module = self.load(name)
        for part in wanted:
            if not hasattr(module, part) and self._path_of(f"{name}.{part}").exists():
                setattr(module, part, self.load(f"{name}.{part}"))
        return module

    def _wrapped(self, value: Any) -> Any:
        if value.__class__ is not int or INT_MIN <= value <= INT_MAX:
            return value
        self.overflows += 1
        return (value - INT_MIN) % 2**32 + INT_MIN


def _truncated(value: Any) -> int:
    """int() as the Cortex-M4F does it: saturating, and zero for a NaN."""
    number = float(value)
    return 0 if math.isnan(number) else int(min(max(number, INT_MIN), INT_MAX))


def _index(index: Any) -> Any:
    if index.__class__ is int and index < 0:
        raise IndexError(f"negative index {index}")
    return index


def _literal_name(value: float) -> str:
    return f"_float {value!r}"


def _float_literals(tree: ast.Module) -> dict[str, np.float32]:
    values = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    with np.errstate(over="ignore"):
        return {_literal_name(value): np.float32(value) for value in values if isinstance(value, float)}


def _call(name: str, argument: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(name, ast.Load()), [argument], []), argument)


class _BoardArithmetic(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if isinstance(node.value, float):
            return ast.copy_location(ast.Name(_literal_name(node.value), ast.Load()), node)
        return node

    def visit_BinOp(self, node: ast.BinOp | ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        can_overflow = ast.Add | ast.Sub | ast.Mult | ast.FloorDiv | ast.LShift | ast.USub
        return _call("_int32", node) if isinstance(node.op, can_overflow) else node

    visit_UnaryOp = visit_BinOp

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        # The translator refuses a target with side effects, so reading it twice is safe.
        current = ast.increment_lineno(ast.parse(ast.unparse(node.target), mode="eval").body, node.lineno - 1)
        value = ast.copy_location(ast.BinOp(current, node.op, node.value), node)
        return ast.copy_location(ast.Assign([self.visit(node.target)], self.visit(value)), node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        name = node.func.id if isinstance(node.func, ast.Name) else ""
        if name == "int" and len(node.args) == 1:
            return _call("_truncated", node.args[0])
        return _call("_int32", node) if name == "abs" else node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.slice, ast.Slice | ast.Constant):
            node.slice = _call("_index", node.slice)
        return node
