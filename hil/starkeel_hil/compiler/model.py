"""The types of the flight subset, and how each is written in C."""

import ast
from dataclasses import dataclass, field

from starkeel_hil.compiler.interpreter import Source


@dataclass(frozen=True)
class Scalar:
    name: str
    c_name: str
    size: int = 4


INT = Scalar("int", "int32_t")
FLOAT = Scalar("float", "float")
BOOL = Scalar("bool", "int32_t")
BYTE = Scalar("byte", "uint8_t", 1)
SHORT = Scalar("int", "int16_t", 2)  # only in constant tables
NONE = Scalar("None", "void", 0)
ANY_PACKET = Scalar("Packet", "sk_packet", 0)


@dataclass(frozen=True)
class Array:
    element: "Type"
    length: int | None = None
    """None for a parameter or a local name, which is a pointer in C."""
    constant: bool = False

    @property
    def name(self) -> str:
        if self.element is BYTE:
            return "bytearray"
        return f"{'tuple' if self.constant else 'list'}[{self.element.name}]"

    @property
    def size(self) -> int:
        return self.element.size * (self.length or 0)


@dataclass(eq=False)
class Struct:
    name: str
    c_name: str
    python_class: type
    is_value: bool
    is_packet: bool
    fields: dict[str, "Type"] = field(default_factory=dict)
    methods: dict[str, "Function"] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(-(-member.size // 4) * 4 for member in self.fields.values())


Type = Scalar | Array | Struct


@dataclass(eq=False)
class Function:
    name: str
    c_name: str
    node: ast.FunctionDef
    source: Source
    owner: Struct | None
    parameters: dict[str, Type] = field(default_factory=dict)
    result: Type = NONE
    marks: frozenset[str] = frozenset()
    calls: dict["Function", int] = field(default_factory=dict)
    """Its callees, each with the line of one call."""

    @property
    def is_constructor(self) -> bool:
        return self.owner is not None and self.node.name == "__init__"


@dataclass(frozen=True)
class Code:
    """A translated expression. An object or an array is a C lvalue."""

    text: str
    type: Type
    has_effects: bool = False
    constant: object = None
    is_stored: bool = False
    """Whether it has an address."""


def is_copied(kind: Type) -> bool:
    """Whether a C copy of it behaves as a Python reference to it does: true of what is immutable."""
    return kind in (INT, FLOAT, BOOL) or (isinstance(kind, Struct) and kind.is_value)


def decayed(kind: Type) -> Type:
    """The type that a parameter or a local name has when bound to this one."""
    return Array(kind.element, None, kind.constant) if isinstance(kind, Array) else kind


def storage(kind: Type, name: str) -> str:
    """Declares room for the thing itself."""
    if isinstance(kind, Array):
        return storage(kind.element, f"{name}[{kind.length}]")
    return f"{kind.c_name} {name}"


def variable(kind: Type, name: str) -> str:
    """Declares a parameter or a local name."""
    if isinstance(kind, Array):
        pointer = f"(*{name})" if isinstance(kind.element, Array) else f"*{name}"
        return ("const " if kind.constant else "") + storage(kind.element, pointer)
    return storage(kind, f"*{name}" if _is_object(kind) else name)


def is_large(kind: Type) -> bool:
    """A Value that does not fit the four float registers of a call is handed over by its address."""
    return isinstance(kind, Struct) and kind.is_value and kind.size > 16


def bound(code: Code) -> str:
    """The C that initialises a `variable` with this expression."""
    return f"&{code.text}" if _is_object(code.type) else code.text


def use_of(kind: Type, name: str) -> Code:
    """The expression that reads a `variable`."""
    return Code(f"(*{name})" if _is_object(kind) else name, kind, is_stored=True)


def word_kinds(kind: Type) -> str:
    """One letter for each 32-bit word: f for a float, i for an int, ? for what cannot be sent."""
    if isinstance(kind, Struct):
        parts = "".join(word_kinds(member) for member in kind.fields.values())
        return parts if kind.is_value or kind.is_packet else "?"
    if isinstance(kind, Array):
        return word_kinds(kind.element) * (kind.length or 0)
    return {FLOAT: "f", INT: "i"}.get(kind, "?")


def _is_object(kind: Type) -> bool:
    return isinstance(kind, Struct) and not kind.is_value
