"""The compiled core in this process, through cffi: the fastest target."""

from typing import Any

from cffi import FFI

from starkeel_hil.build import Firmware
from starkeel_hil.targets.base import HostedTarget

_ffi = FFI()
_ffi.cdef("intptr_t starkeel_entry(intptr_t, size_t, size_t, const intptr_t *);")


def _address_of(memory: bytearray) -> int:
    return int(_ffi.cast("intptr_t", _ffi.from_buffer(memory)))


class NativeTarget(HostedTarget):
    name = "native"

    def __init__(self, firmware: Firmware) -> None:
        super().__init__(firmware)
        self._library: Any = _ffi.dlopen(str(firmware.library()))
        self._entry = self._library.starkeel_entry
        self._memory = bytearray(firmware.program.state_bytes)
        self._state = _address_of(self._memory) << 1 | 1
        self._numbers = {
            export.name: number << 1 | 1 for number, export in enumerate(firmware.program.exports)
        }
        self._buffers = {id(buffer): _address_of(buffer) for buffer in (self.received, self.out)}
        self.boot()

    def boot(self) -> None:
        self._memory[:] = bytes(len(self._memory))
        self.call("__init__")

    def call(self, method: str, *arguments: int | bytearray) -> int:
        words = [self._numbers[method], self._state]
        for argument in arguments:
            words.append((argument if isinstance(argument, int) else self._buffers[id(argument)]) << 1 | 1)
        result: int = self._entry(0, len(words), 0, words)
        return result >> 1
