"""Translates a flight program, given by its root class, into one C file."""

from dataclasses import dataclass
from pathlib import Path

from starkeel_hil.compiler import model
from starkeel_hil.compiler.constructors import Constructors
from starkeel_hil.compiler.definitions import indented, signature
from starkeel_hil.compiler.interpreter import FLIGHT_SOURCE, Interpreter
from starkeel_hil.compiler.model import Array, Function, Struct
from starkeel_hil.compiler.statements import translate_function
from starkeel_hil.compiler.symbols import Symbols, refuse
from starkeel_hil.errors import SubsetError

ROOT_MODULE, ROOT_CLASS = "starkeel_flight.core", "Core"
_PRELUDE = Path(__file__).with_name("prelude.h")


@dataclass(frozen=True)
class Export:
    """A public method of the root class. Its place in `Program.exports` is its number."""

    name: str
    is_buffer: dict[str, bool]
    """For each parameter: a bytearray, or else an int."""


@dataclass(frozen=True)
class Program:
    c_source: str
    state_bytes: int
    exports: list[Export]
    measured: dict[str, str]
    """The C name of each @measured function."""

    class_bytes: dict[str, int]

    def number_of(self, method: str) -> int:
        return [export.name for export in self.exports].index(method)


def translate(root: Path = FLIGHT_SOURCE) -> Program:
    """Translate the package at `root`. Its program is the class Core in core.py."""
    interpreter = Interpreter(root)
    root_class = getattr(interpreter.load(ROOT_MODULE), ROOT_CLASS, None)
    symbols = Symbols(interpreter)
    if root_class not in symbols.structs:
        raise SubsetError(root / "core.py", 1, f"there is no class {ROOT_CLASS}")
    core = symbols.structs[root_class]
    constructors = Constructors(symbols)
    functions = list(symbols.functions.values())
    bodies = [
        line
        for each in functions
        if not each.is_constructor
        for line in translate_function(constructors, each)
    ]
    _refuse_recursion(functions)
    exported = [
        core.methods["__init__"],
        *(f for name, f in core.methods.items() if not name.startswith("_")),
    ]
    lines = [
        _PRELUDE.read_text(encoding="utf-8"),
        *(line for struct in constructors.ordered for line in _typedef(struct)),
        f'_Static_assert(sizeof({core.c_name}) == {core.size}, "the size of the state");',
        *symbols.tables,
        *(signature(each) + ";" for each in functions),
        "",
        *constructors.lines,
        *bodies,
        *_dispatcher(exported),
    ]
    return Program(
        c_source="\n".join(lines) + "\n",
        state_bytes=core.size,
        class_bytes={struct.name: struct.size for struct in constructors.ordered},
        exports=[_export(function) for function in exported],
        measured={each.name: each.c_name for each in functions if "measured" in each.marks},
    )


def _typedef(struct: Struct) -> list[str]:
    fields = list(struct.fields.items())
    if not (struct.is_value or struct.is_packet):
        # The small fields go first, where the short forms of Thumb's loads and stores reach them.
        fields.sort(key=lambda field: field[1].size)
    members = [
        model.storage(kind, f"m_{name}") + (" __attribute__((aligned(4)));" if kind.size % 4 else ";")
        for name, kind in fields
    ]
    lines = ["typedef struct {", *indented(members), f"}} {struct.c_name};"]
    if struct.is_packet:
        kinds, apid = model.word_kinds(struct), vars(struct.python_class).get("APID", 0)
        floats = sum(1 << position for position, kind in enumerate(kinds) if kind == "f")
        layout = f"{{{{{floats & 0xFFFFFFFF:#x}, {floats >> 32:#x}}}, {len(kinds)}, {apid}}}"
        lines.append(f"static const sk_layout layout_{struct.c_name} = {layout};")
    return [*lines, ""]


def _refuse_recursion(functions: list[Function]) -> None:
    cleared: set[Function] = set()

    def visit(path: list[Function]) -> None:
        for callee, line in path[-1].calls.items():
            if callee in path:
                cycle = " -> ".join(each.name for each in [*path[path.index(callee) :], callee])
                raise SubsetError(path[-1].source.path, line, f"recursion has no bound: {cycle}")
            if callee not in cleared:
                visit([*path, callee])
        cleared.add(path[-1])

    for function in functions:
        visit([function])


def _export(function: Function) -> Export:
    parameters = dict(list(function.parameters.items())[1:])
    allowed = () if function.is_constructor else (model.INT, Array(model.BYTE))
    if any(kind not in allowed for kind in parameters.values()) or function.result not in (
        model.INT,
        model.NONE,
    ):
        reason = "Core() takes nothing; its public methods take ints and bytearrays and return an int or None"
        refuse(function.source, function.node, reason)
    return Export(function.node.name, {name: kind is not model.INT for name, kind in parameters.items()})


def _dispatcher(exported: list[Function]) -> list[str]:
    cases = []
    for number, function in enumerate(exported):
        arguments = ", ".join(
            f"({'int32_t' if kind is model.INT else 'void *'})(args[{position + 1}] >> 1)"
            for position, kind in enumerate(function.parameters.values())
        )
        call = f"{function.c_name}({arguments})"
        cases.append(
            f"case {number}: " + (f"return {call};" if function.result is model.INT else f"{call}; break;")
        )
    head = "static SK_SMALL int32_t sk_dispatch(const intptr_t *args) {"
    return [head, "    switch (args[0] >> 1) {", *indented(cases), "    }", "    return 0;", "}"]
