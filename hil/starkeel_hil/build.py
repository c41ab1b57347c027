"""Builds the flight code for every target. Each product is cached by the content that it came from."""

import dataclasses
import hashlib
import json
from functools import cache, cached_property
from pathlib import Path

from starkeel_hil.compiler import toolchain
from starkeel_hil.compiler.interpreter import FLIGHT_SOURCE
from starkeel_hil.compiler.mpy import native_module
from starkeel_hil.compiler.toolchain import BOARD_ARCH, Image
from starkeel_hil.compiler.translator import Export, Program, translate

CORE_FILE, EXECUTIVE_FILE, MAIN_FILE = "starkeel_core.mpy", "starkeel_executive.mpy", "main.py"
_MAIN_HEADER = "# Starts Starkeel. Until a host connects, Ctrl-C gives the REPL.\n"
_MAIN_LINES = 5


class Firmware:
    """The flight package in the folder `source`."""

    def __init__(self, source: Path = FLIGHT_SOURCE) -> None:
        self.source = source

    @cached_property
    def program(self) -> Program:
        def make(output: Path) -> None:
            output.write_text(json.dumps(dataclasses.asdict(translate(self.source))), encoding="utf-8")

        inputs = [
            *_texts(self.source),
            *_texts(Path(toolchain.__file__).parent),
            *_texts(FLIGHT_SOURCE, "subset.py"),
        ]
        fields = json.loads(toolchain.cached(".json", inputs, make).read_text(encoding="utf-8"))
        return Program(**fields | {"exports": [Export(**export) for export in fields["exports"]]})

    @cached_property
    def executive(self) -> str:
        return (self.source / "executive.py").read_text(encoding="utf-8")

    @cached_property
    def identity(self) -> int:
        """A hash of the flight code, short enough to be a small int on the board."""
        return int(hashlib.sha256((self.program.c_source + self.executive).encode()).hexdigest()[:7], 16)

    @cached_property
    def board_image(self) -> Image:
        return toolchain.compile_image(self.program.c_source, BOARD_ARCH, toolchain.COMPACT)

    def library(self) -> Path:
        return toolchain.compile_library(self.program.c_source)

    def files(self, arch: str = BOARD_ARCH, **options: object) -> dict[str, bytes]:
        """What goes on a MicroPython of this architecture. The options are those of the executive's main."""
        image = (
            self.board_image if arch == BOARD_ARCH else toolchain.compile_image(self.program.c_source, arch)
        )
        arguments = "".join(f", {name}={value!r}" for name, value in options.items())
        main = (
            f"{_MAIN_HEADER}import starkeel_core\nimport starkeel_executive\n\n"
            f"starkeel_executive.main(starkeel_core.Core(), starkeel_core.BUILD{arguments})\n"
        )
        return {
            CORE_FILE: native_module(self.program, image.code, arch, self.identity),
            EXECUTIVE_FILE: toolchain.compile_python(self.executive, "starkeel_executive.py", arch),
            MAIN_FILE: main.encode(),
        }


def is_our_main(content: bytes) -> bool:
    """Whether this is a main.py as Starkeel writes it, with nothing of the user's added."""
    return content.startswith(_MAIN_HEADER.encode()) and len(content.splitlines()) == _MAIN_LINES


@cache
def installed_firmware() -> Firmware:
    return Firmware()


def _texts(folder: Path, pattern: str = "*") -> list[str]:
    paths = sorted(path for path in folder.rglob(pattern) if path.suffix in (".py", ".h"))
    return [f"{path.relative_to(folder)}\n{path.read_text(encoding='utf-8')}" for path in paths]
