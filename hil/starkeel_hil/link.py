"""Commands and replies over a target's bytes, with retries. Every wait has a limit."""

import hashlib
import itertools
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from starkeel_flight import codes, packets
from starkeel_flight.link import COUNT_MASK
from starkeel_flight.subset import Packet
from starkeel_hil.dictionary import PACKETS, layout, names_of
from starkeel_hil.errors import TargetError
from starkeel_hil.framing import Deframer, SpacePacket
from starkeel_hil.targets.base import Target

Listener = Callable[[SpacePacket, SpacePacket], None]

_MOST_RETRIES = 50  # for a target in this process, which answers at once or never
_START_UP_S = 10.0
_ACCEPTED = layout(packets.Ack).pack(code=codes.ACK_ACCEPTED)
_NOT_READY = packets.Ack.APID, layout(packets.Ack).pack(code=codes.ACK_NOT_READY)
_NEED_SETTINGS = {packets.Sense.APID, packets.OrbitStep.APID, packets.Observation.APID}
# These concern the executive and its clock. They say nothing of the flight code's results.
_UNRECORDED = {packets.HealthQuery.APID, packets.ClockSettings.APID, packets.Stop.APID}
# Erasing a sector of flash takes up to 2 s, and there are two copies.
_SAVE_PATIENCE_S = 8.0


class RefusedError(TargetError):
    """The flight code answered a command with an Ack that says no."""

    def __init__(self, target: str, command: str, code: int) -> None:
        super().__init__(f"{target} refused {command}: {names_of('ACK').get(code, code)}")
        self.code = code


class ResetError(TargetError):
    """The target has started again in the middle of a run."""

    def __init__(self, target: str) -> None:
        super().__init__(f"{target} has lost its settings: it was reset")


def _shows_reset(apid: int, reply: SpacePacket) -> bool:
    return (reply.apid, reply.payload) == _NOT_READY and apid in _NEED_SETTINGS


class Link:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.listeners: list[Listener] = []
        """Each is told of every deterministic exchange."""
        self.exchanges = 0
        self.retries = 0
        self.on_tick: Callable[[SpacePacket], None] | None = None
        """While the target runs on its own clock, this is given each Telemetry, in its turn among the replies."""
        self._arrived: deque[SpacePacket] = deque()
        self._deframer = Deframer()
        self._sequence = 0
        self._has_heard = False
        self._digest = hashlib.sha256()

    @property
    def frames_rejected(self) -> int:
        return self._deframer.rejected

    def digest(self) -> str:
        """A hash of the deterministic replies so far."""
        return self._digest.hexdigest()

    def connect(self, build: int) -> None:
        """Make sure that the target runs this build, and start it afresh."""
        self.target.send(b"\0\0\0")  # wakes an executive that waits for a host
        found = int(self.health()["build"])
        if found != build:
            raise TargetError(
                f"{self.target.name} runs build {found:07x}, but this flight code is build {build:07x}: "
                "run `starkeel deploy`"
            )
        self.command(packets.Restart)

    def health(self) -> Any:
        return self.query(packets.HealthQuery, packets.Health)

    def command(self, kind: type[Packet], /, **fields: Any) -> None:
        self.request(kind, layout(kind).pack(**fields), packets.Ack)

    def query(self, kind: type[Packet], reply: type[Packet], /, **fields: Any) -> Any:
        return layout(reply).unpack(self.request(kind, layout(kind).pack(**fields), reply))

    def request(self, kind: type[Packet], payload: bytes, expected: type[Packet]) -> bytes:
        """The payload of the reply, which must be of the expected kind and no refusal."""
        reply = self.exchange(kind.APID, payload)
        if _shows_reset(kind.APID, reply):
            raise ResetError(self.target.name)
        if reply.apid == packets.Ack.APID and len(reply.payload) == 4 and reply.payload != _ACCEPTED:
            raise RefusedError(self.target.name, kind.__name__, int.from_bytes(reply.payload))
        if reply.apid != expected.APID or len(reply.payload) != layout(expected).size:
            raise TargetError(
                f"{self.target.name} answered {kind.__name__} with something other than {expected.__name__}"
            )
        return reply.payload

    def exchange(self, apid: int, payload: bytes) -> SpacePacket:
        """Send a command until its reply comes. The flight code carries out a repeated one only once."""
        command = self.numbered(apid, payload)
        frame = command.frame()
        target = self.target
        patience_s = _SAVE_PATIENCE_S if apid == packets.SaveCalibration.APID else target.patience_s
        deadline = time.monotonic() + (target.silence_s if self._has_heard else _START_UP_S)
        for attempt in itertools.count():
            target.send(frame)
            reply = self.await_reply(command, patience_s)
            if reply is not None:
                self.retries += attempt if self._has_heard else 0
                self._has_heard = True
                # A replay has no reset. It goes on from the Restart that follows one.
                if apid not in _UNRECORDED and not _shows_reset(apid, reply):
                    self.publish(command, reply)
                return reply
            if time.monotonic() > deadline if target.has_executive else attempt == _MOST_RETRIES:
                break
        name = PACKETS[apid].__name__ if apid in PACKETS else f"APID {apid}"
        raise TargetError(f"{target.name} does not answer {name}{target.diagnosis()}")

    def numbered(self, apid: int, payload: bytes) -> SpacePacket:
        self._sequence = (self._sequence + 1) & COUNT_MASK
        return SpacePacket(apid, self._sequence, payload, True)

    def publish(self, command: SpacePacket, reply: SpacePacket) -> None:
        self.exchanges += 1
        self._digest.update(reply.apid.to_bytes(2) + reply.payload)
        for listener in self.listeners:
            listener(command, reply)

    def await_reply(self, command: SpacePacket | None, patience_s: float) -> SpacePacket | None:
        """The reply to this command or, for None, the next packet. None if it does not come."""
        deadline = time.monotonic() + patience_s
        while True:
            while self._arrived:
                packet = self._arrived.popleft()
                # A target on its own clock sends telemetry unasked, even to the next host that connects.
                is_telemetry = packet.apid == packets.Telemetry.APID
                if is_telemetry and self.on_tick:
                    self.on_tick(packet)
                if command is None:
                    return packet
                is_unasked = is_telemetry and command.apid != packets.Sense.APID
                if packet.sequence == command.sequence and not packet.is_command and not is_unasked:
                    return packet
            data = b"" if time.monotonic() > deadline else self.target.receive(patience_s)
            if not data:
                return None
            self._arrived += self._deframer.feed(data)
