"""The frame of a C function."""

from starkeel_hil.compiler import model
from starkeel_hil.compiler.model import Function


def _attributes(marks: frozenset[str]) -> str:
    if "inline" in marks:
        return "inline __attribute__((always_inline)) "
    return ("__attribute__((noinline)) " if marks else "") + ("" if "fast" in marks else "SK_SMALL ")


def signature(function: Function) -> str:
    parameters = ", ".join(
        "const " + model.storage(kind, f"*p_{name}")
        if model.is_large(kind)
        else model.variable(kind, f"v_{name}")
        for name, kind in function.parameters.items()
    )
    attributes = _attributes(function.marks)
    return f"static {attributes}{model.storage(function.result, function.c_name)}({parameters or 'void'})"


def indented(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]


def definition(function: Function, body: list[str]) -> list[str]:
    origin = f"// {function.source.module.__name__}: {function.name}"
    # The copy keeps a Value as it was, should the function overwrite the field that it came from.
    large = {name: kind for name, kind in function.parameters.items() if model.is_large(kind)}
    copies = [f"{model.variable(kind, f'v_{name}')} = *p_{name};" for name, kind in large.items()]
    return [origin, signature(function) + " {", *indented(copies + body), "}", ""]
