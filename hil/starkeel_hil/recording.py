"""The recording of a run: every command and reply, in the order in which the flight code dealt with them.

The file is CCSDS packets end to end, the first of which gives the format's version. Each states its own
length and CRC, so a recording that was cut short reads up to its last whole exchange.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

from starkeel_flight.link import CRC_BYTES, HEADER_BYTES, MAX_PACKET_BYTES
from starkeel_hil.errors import RecordingError
from starkeel_hil.framing import SpacePacket, parse_packet

VERSION = 1
FILE_NAME = "recording.bin"
START_APID = 0x7FE
_MAGIC = b"STKL"
_START = struct.Struct(">4sii")  # the magic, the version and the flight code's build
_START_BYTES = HEADER_BYTES + _START.size + CRC_BYTES


class Recorder:
    def __init__(self, path: Path, build: int) -> None:
        self._file = path.open("wb")
        self._file.write(SpacePacket(START_APID, 0, _START.pack(_MAGIC, VERSION, build), False).to_bytes())

    def add(self, command: SpacePacket, reply: SpacePacket) -> None:
        self._file.write(command.to_bytes() + reply.to_bytes())

    def close(self) -> None:
        self._file.close()


class Recording:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_cut = False
        """Set by iterating, if the file ends in the middle of an exchange."""
        try:
            with path.open("rb") as file:
                start = parse_packet(file.read(_START_BYTES))
        except OSError as error:
            raise RecordingError(f"{path}: {error.strerror}") from None
        if start is None or len(start.payload) != _START.size or not start.payload.startswith(_MAGIC):
            raise RecordingError(f"{path}: not a Starkeel recording")
        _, version, self.build = _START.unpack(start.payload)
        if version != VERSION:
            raise RecordingError(
                f"{path}: its format is version {version}, and this release reads version {VERSION}"
            )

    def __iter__(self) -> Iterator[tuple[SpacePacket, SpacePacket]]:
        with self.path.open("rb") as file:
            file.seek(_START_BYTES)
            command = None
            while head := file.read(HEADER_BYTES):
                length = int.from_bytes(head[4:]) + 1
                body = file.read(length)
                packet = parse_packet(head + body)
                if packet is None and len(body) < length <= MAX_PACKET_BYTES:
                    self.is_cut = True
                    return
                if packet is None or packet.is_command != (command is None):
                    raise RecordingError(f"{self.path}: damaged at byte {file.tell() - len(head + body)}")
                if command is None:
                    command = packet
                else:
                    yield command, packet
                    command = None
            self.is_cut = command is not None
