"""A recording's telemetry as CSV."""

from pathlib import Path

from starkeel_flight import packets
from starkeel_hil.dictionary import layout
from starkeel_hil.errors import RecordingError
from starkeel_hil.recording import Recording


def write_telemetry_csv(recording: Recording, path: Path) -> int:
    """One row for each step, with nine digits, which give back the same float32. Returns the count."""
    kinds = {kind.APID: layout(kind) for kind in (packets.Telemetry, packets.OrbitTelemetry)}
    # A run with attitude also ends with a few orbit steps, whose telemetry is a part of its own.
    apid = min({reply.apid for _, reply in recording} & set(kinds), default=packets.Telemetry.APID)
    words, rows = kinds[apid].words(), 0
    template = ",".join("%d" if letter == "i" else "%.9g" for _, letter in words) + "\n"
    has_step = apid == packets.Telemetry.APID
    with path.open("w", encoding="ascii") as file:
        file.write(",".join([*([] if has_step else ["time_s"]), *(name for name, _ in words)]) + "\n")
        for command, reply in recording:
            if reply.apid != apid:
                continue
            if len(reply.payload) != kinds[apid].size:
                raise RecordingError(
                    f"{recording.path}: its telemetry has other fields than this flight code's"
                )
            time = (
                ""
                if has_step
                else "{:.9f},".format(layout(packets.OrbitStep).unpack(command.payload)["time"] @ [1, 1e-9])
            )
            file.write(time + template % kinds[apid].struct.unpack(reply.payload))
            rows += 1
    return rows
