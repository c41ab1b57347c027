"""`starkeel replay`: feed a recording to a target and compare every bit."""

from pathlib import Path

from starkeel.errors import InputError
from starkeel.flight.connection import Rig, connect
from starkeel.jobs.progress import Progress, no_progress
from starkeel.verdict import Verdict
from starkeel_hil.recording import FILE_NAME, Recording
from starkeel_hil.replay import replay


def find_recording(path: Path) -> Recording:
    return Recording(path / FILE_NAME if path.is_dir() else path)


def replay_recording(recording: Recording, rig: Rig, progress: Progress = no_progress) -> Verdict:
    if sum(1 for _ in recording) == 0:
        raise InputError("it holds no exchange", recording.path)
    with connect(rig) as connection:
        verdict = Verdict(f"Replay of {recording.path}", connection.target.name)
        result = replay(recording, connection.link, progress)
        verdict.check("replies_unlike_recording", result.differing, 0, "packets")
        connection.judge(verdict)
    if recording.build != connection.firmware.identity:
        verdict.notices.append(
            f"It was recorded with build {recording.build:07x}, and this is {connection.firmware.identity:07x}."
        )
    if recording.is_cut:
        verdict.notices.append("The recording was cut short; it was replayed up to its last whole exchange.")
    first = result.first
    verdict.metrics |= {
        "exchanges": result.exchanges,
        "first_difference": first and str(first),
        "first_difference_step": first and first.step,
        "first_difference_field": first and first.field,
    }
    return verdict
