"""The recording of a run: every command and reply, in the order in which the flight code dealt with them.

The file is one line of JSON, then the CCSDS packets end to end. Each packet states its own length and
CRC, so a recording that was cut short reads up to its last whole exchange.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from starkeel_flight.link import HEADER_BYTES
from starkeel_hil.framing import SpacePacket, parse_packet

FORMAT = "starkeel-recording"
VERSION = 1
FILE_NAME = "recording.bin"
_LONGEST_HEADER = 4096


class RecordingError(Exception):
    """The file is not a recording that this release can read."""


class Recorder:
    def __init__(self, path: Path, build: int) -> None:
        self._file = path.open("wb")
        self._file.write(json.dumps({"format": FORMAT, "version": VERSION, "build": build}).encode() + b"\n")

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
                line = file.readline(_LONGEST_HEADER)
            header: Any = json.loads(line)
            is_ours = header["format"] == FORMAT
            version, self.build = header["version"], int(header["build"])
        except OSError as error:
            raise RecordingError(f"{path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError):
            is_ours = False
        if not is_ours:
            raise RecordingError(f"{path}: not a Starkeel recording")
        if version != VERSION:
            raise RecordingError(
                f"{path}: its format is version {version}, and this release reads version {VERSION}"
            )
        self.packets_start = len(line)

    def __iter__(self) -> Iterator[tuple[SpacePacket, SpacePacket]]:
        with self.path.open("rb") as file:
            file.seek(self.packets_start)
            command = None
            while head := file.read(HEADER_BYTES):
                length = int.from_bytes(head[4:]) + 1
                body = file.read(length)
                packet = parse_packet(head + body)
                if packet is None and len(body) < length <= 256:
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
