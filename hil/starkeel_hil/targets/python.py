"""The flight source under CPython, with float32 scalars and bounds checks. Slow, but open to a debugger."""

import traceback

import numpy as np

from starkeel_hil.build import Firmware
from starkeel_hil.compiler.interpreter import Interpreter
from starkeel_hil.compiler.translator import ROOT_CLASS, ROOT_MODULE
from starkeel_hil.errors import TargetError
from starkeel_hil.targets.base import HostedTarget


class PythonTarget(HostedTarget):
    name = "python"

    def __init__(self, firmware: Firmware) -> None:
        super().__init__(firmware)
        self.interpreter = Interpreter(firmware.source)
        self.boot()

    def boot(self) -> None:
        self.core = getattr(self.interpreter.load(ROOT_MODULE), ROOT_CLASS)()

    def call(self, method: str, *arguments: int | bytearray) -> int:
        try:
            with np.errstate(all="ignore"):
                return int(getattr(self.core, method)(*arguments) or 0)
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)
            frame = next(
                (frame for frame in reversed(where) if str(self.firmware.source) in frame.filename), where[-1]
            )
            raise TargetError(f"{frame.filename}:{frame.lineno}: {type(error).__name__}: {error}") from error
