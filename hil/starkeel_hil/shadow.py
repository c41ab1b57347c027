"""Feeds a link's commands to the m4 target too, for its cycle counts and to compare the bits.

It runs in a second process, so that the real target does not have to wait for it.
"""

import dataclasses
import json
import struct
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from starkeel_hil.build import Firmware
from starkeel_hil.cortex import Cost
from starkeel_hil.errors import TargetError
from starkeel_hil.framing import Deframer, SpacePacket
from starkeel_hil.targets.m4 import M4Target, Timing

_HEAD = struct.Struct("<HHH")
_PIPE_BYTES = 1 << 20


@dataclass(frozen=True)
class ShadowResult:
    timing: Timing
    differing: int
    """How many of the replies compared were not the same."""
    is_complete: bool


class Shadow:
    """A listener for a Link. Past `most_instructions` it stops comparing."""

    def __init__(self, firmware: Firmware, most_instructions: int = 2**62) -> None:
        _ = firmware.board_image  # build errors belong to this process
        command = [sys.executable, "-P", "-m", __name__, str(firmware.source), str(most_instructions)]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, pipesize=_PIPE_BYTES, start_new_session=True
        )

    def __call__(self, command: SpacePacket, reply: SpacePacket) -> None:
        assert self._process.stdin
        frame = command.frame()
        try:
            self._process.stdin.write(
                _HEAD.pack(len(frame), reply.apid, len(reply.payload)) + frame + reply.payload
            )
        except OSError:
            raise self._failure(self._process.stderr.read() if self._process.stderr else b"") from None

    def finish(self) -> ShadowResult:
        output, errors = self._process.communicate()
        if self._process.returncode != 0:
            raise self._failure(errors)
        timing, differing, is_complete = json.loads(output)
        blanks = vars(Timing()).values()
        fields = [
            Cost(*each) if isinstance(blank, Cost) else each
            for each, blank in zip(timing, blanks, strict=True)
        ]
        return ShadowResult(Timing(*fields), differing, is_complete)  # type: ignore[arg-type]

    def close(self) -> None:
        if self._process.returncode is None:
            self._process.kill()
            self._process.communicate()

    def _failure(self, errors: bytes) -> TargetError:
        cause = (errors.decode(errors="replace").strip().splitlines() or ["it was killed"])[-1]
        return TargetError(f"the m4 target beside the run has failed: {cause}")


def _follow(stream: BinaryIO, firmware: Firmware, most_instructions: int) -> ShadowResult:
    target, deframer = M4Target(firmware), Deframer()
    timing, differing, is_complete = target.timing(), 0, True
    while head := stream.read(_HEAD.size):
        frame_bytes, apid, payload_bytes = _HEAD.unpack(head)
        frame, payload = stream.read(frame_bytes), stream.read(payload_bytes)
        is_complete = timing.total.instructions < most_instructions
        if is_complete:
            target.send(frame)
            differing += [(reply.apid, reply.payload) for reply in deframer.feed(target.receive(0))] != [
                (apid, payload)
            ]
    return ShadowResult(target.timing(), differing, is_complete)


if __name__ == "__main__":
    print(
        json.dumps(
            dataclasses.astuple(_follow(sys.stdin.buffer, Firmware(Path(sys.argv[1])), int(sys.argv[2])))
        )
    )
