"""Feeds a recording to a target, and finds where the replies first differ."""

from collections.abc import Callable
from dataclasses import dataclass

from starkeel_flight import packets
from starkeel_hil.dictionary import PACKETS, layout
from starkeel_hil.framing import SpacePacket
from starkeel_hil.link import Link
from starkeel_hil.recording import Recording


@dataclass(frozen=True)
class Difference:
    step: int
    """The number of attitude or orbit steps before it."""
    field: str
    recorded: str
    found: str

    def __str__(self) -> str:
        return f"step {self.step}, {self.field}: recorded {self.recorded}, now {self.found}"


@dataclass
class Replay:
    exchanges: int = 0
    differing: int = 0
    first: Difference | None = None


def replay(recording: Recording, link: Link, progress: Callable[[float], None]) -> Replay:
    """The link must be freshly connected."""
    result, steps, done_bytes, all_bytes = Replay(), 0, 0, recording.path.stat().st_size
    for command, recorded in recording:
        if result.exchanges or command.apid != packets.Restart.APID:  # connecting has done the first
            found = link.exchange(command.apid, command.payload)
            if (found.apid, found.payload) != (recorded.apid, recorded.payload):
                result.differing += 1
                result.first = result.first or _difference(steps, recorded, found)
        result.exchanges += 1
        steps += command.apid in (packets.Sense.APID, packets.OrbitStep.APID)
        done_bytes += len(command.payload) + len(recorded.payload) + 16
        if result.exchanges % 100 == 0:
            progress(done_bytes / all_bytes)
    return result


def _difference(step: int, recorded: SpacePacket, found: SpacePacket) -> Difference:
    kind = layout(PACKETS[found.apid]) if found.apid in PACKETS else None
    if (
        kind is None
        or recorded.apid != found.apid
        or not len(recorded.payload) == len(found.payload) == kind.size
    ):
        names = (
            f"{getattr(PACKETS.get(each.apid), '__name__', each.apid)} of {len(each.payload)} bytes"
            for each in (recorded, found)
        )
        return Difference(step, "the kind of reply", *names)
    word = (
        next(
            at
            for at, pair in enumerate(zip(recorded.payload, found.payload, strict=True))
            if pair[0] != pair[1]
        )
        // 4
    )
    values = (f"{kind.struct.unpack(each.payload)[word]:.10g}" for each in (recorded, found))
    return Difference(step, f"{kind.name}.{kind.words()[word][0]}", *values)
