"""The board's exact machine code on an emulated Cortex-M4F, with the modelled cost of every exchange."""

import struct
from dataclasses import dataclass

from starkeel_flight.link import MAX_FRAME_BYTES
from starkeel_hil.build import Firmware
from starkeel_hil.cortex import DATA, DATA_BYTES, Cortex, Cost
from starkeel_hil.errors import TargetError
from starkeel_hil.targets.base import HostedTarget

_ARGUMENTS, _RECEIVED, _OUT, _STATE = 0, 0x100, 0x300, 0x500


@dataclass
class Timing:
    """Modelled costs. A step is one command with its reply."""

    steps: int = 0
    total: Cost = Cost()
    last_step: Cost = Cost()
    last_filter: Cost = Cost()
    worst_step: Cost = Cost()
    worst_filter: Cost = Cost()
    """The functions marked @measured, within one step."""
    stack_bytes: int = 0


class M4Target(HostedTarget):
    name = "m4"

    def __init__(self, firmware: Firmware) -> None:
        super().__init__(firmware)
        if _STATE + firmware.program.state_bytes > DATA_BYTES:
            raise TargetError(f"a state of {firmware.program.state_bytes} bytes does not fit an STM32F4")
        image = firmware.board_image
        self.cortex = Cortex(
            image, [name for name in firmware.program.measured.values() if name in image.functions]
        )
        self._timing = Timing()
        self.call("__init__")
        self.cortex.take_costs()

    def call(self, method: str, *arguments: int | bytearray) -> int:
        memory = self.cortex.data
        words = [self.firmware.program.number_of(method), DATA + _STATE]
        for argument in arguments:
            words.append(
                argument
                if isinstance(argument, int)
                else DATA + (_OUT if argument is self.out else _RECEIVED)
            )
        struct.pack_into(f"<{len(words)}i", memory, _ARGUMENTS, *[word << 1 | 1 for word in words])
        memory[_RECEIVED : _RECEIVED + MAX_FRAME_BYTES] = self.received
        result = self.cortex.call(0, {3: DATA + _ARGUMENTS})
        self.out[:] = memory[_OUT : _OUT + MAX_FRAME_BYTES]
        return (result - (result >> 31 << 32)) >> 1

    def send(self, data: bytes) -> None:
        super().send(data)
        timing = self._timing
        timing.last_step, timing.last_filter = self.cortex.take_costs()
        timing.steps += 1
        timing.total = timing.total.plus(timing.last_step)
        timing.worst_step = timing.worst_step.at_least(timing.last_step)
        timing.worst_filter = timing.worst_filter.at_least(timing.last_filter)

    def timing(self) -> Timing:
        self._timing.stack_bytes = self.cortex.stack_bytes()
        return self._timing
