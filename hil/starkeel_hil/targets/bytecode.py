"""The flight source as it stands, uncompiled, in the desktop MicroPython. Its floats are doubles."""

import subprocess
import tempfile
from pathlib import Path

from starkeel_hil.build import CORE_FILE, MAIN_FILE, Firmware
from starkeel_hil.compiler.toolchain import DESKTOP_ARCH
from starkeel_hil.errors import TargetError
from starkeel_hil.targets.emulator import MICROPYTHON, EmulatorTarget

_HEAP = "8m"
_TIMING_LOOP = """
import time
core, out = Core(), bytearray(300)
def feed(frames):
    for frame in frames:
        while core.exchange(frame, len(frame), out):
            pass
frames = [bytearray(bytes.fromhex(line.strip())) for line in open("frames.txt")]
feed(frames[:-{timed}])
frames = frames[-{timed}:]
started = time.ticks_us()
feed(frames)
print(time.ticks_diff(time.ticks_us(), started))
"""


def _import_source(firmware: Firmware) -> str:
    folder = str(firmware.source.parent)
    return f"import sys\nsys.path.append({folder!r})\nfrom starkeel_flight.core import Core\n"


class BytecodeTarget(EmulatorTarget):
    def files(self) -> dict[str, bytes]:
        start = "from starkeel_flight.executive import main\n"
        start += f"main(Core(), {self.firmware.identity}, stdin_blocks=False)\n"
        return {MAIN_FILE: (_import_source(self.firmware) + start).encode()}

    def heap_size(self) -> str:
        return _HEAP


def seconds_in_micropython(firmware: Firmware, frames: list[bytes], timed: int, compiled: bool) -> float:
    """How long the core takes over the last `timed` frames, with no serial port in the way."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / CORE_FILE).write_bytes(firmware.files(DESKTOP_ARCH)[CORE_FILE])
        (folder / "frames.txt").write_text("\n".join(frame.hex() for frame in frames), encoding="ascii")
        head = "from starkeel_core import Core\n" if compiled else _import_source(firmware)
        (folder / MAIN_FILE).write_text(head + _TIMING_LOOP.format(timed=timed), encoding="utf-8")
        command = [*MICROPYTHON, "-X", f"heapsize={_HEAP}", MAIN_FILE]
        output = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL
        ).stdout
    if not output.strip().isdigit():
        raise TargetError(f"the desktop MicroPython has failed: {output.strip()[-200:]}")
    return int(output) / 1e6
