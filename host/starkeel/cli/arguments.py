"""The commands and their options. This imports nothing heavy, so that --help is instant."""

import argparse
from pathlib import Path
from typing import Any

from starkeel import __version__

_STATUS = "exit status: 0 passed, 1 a check failed, 2 bad input or usage, 3 the target or its link failed"


def _vector(text: str) -> tuple[float, ...]:
    try:
        x, y, z = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"write three numbers as X,Y,Z, not {text!r}") from None
    return x, y, z


def _add_job_options(parser: argparse.ArgumentParser, target: str) -> None:
    add = parser.add_argument_group("where it runs, and what it writes").add_argument
    add("--target", help=f"emulator, m4, native, python, a serial port or a pyserial URL (default: {target})")
    add("--out", type=Path, metavar="DIR", help="the folder for the results")
    add("--overwrite", action="store_true", help="replace the results that are in that folder")
    add("--json", action="store_true", help="print the verdict as JSON, and nothing else on stdout")


def _add_scenario_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=int, metavar="N", help="instead of the scenario's")
    add("--duration", type=float, metavar="SECONDS", help="instead of the scenario's")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override one key, as in tracker.noise_arcsec=3",
    )


def _add_file_options(parser: argparse.ArgumentParser) -> Any:
    add = parser.add_argument_group("what a file may leave open").add_argument
    add("--time-scale", type=str.lower, choices=["utc", "gps", "tai", "tt"], help="of dates that name none")
    add("--time-unit", choices=["s", "ms", "us", "ns"], help="of a time column that names none")
    add("--date-order", choices=["dmy", "mdy"], help="of dates such as 01/02/2024")
    add("--epoch", metavar="TIME", help="the date and time of second zero, for a file in plain seconds")
    add("--satellite", metavar="NAME", help="which one, in a file that has several")
    return add


def _add_calibrate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("gyro", type=Path, metavar="GYRO", help="CSV of rates or angle increments")
    add("tracker", type=Path, metavar="TRACKER", help="CSV or CCSDS AEM of attitude quaternions")
    add(
        "--gyro-noise",
        type=float,
        metavar="DEG_PER_SQRT_H",
        help="angle random walk (default: from the files)",
    )
    add(
        "--bias-walk",
        type=float,
        metavar="DEG_PER_H_PER_SQRT_H",
        help="rate random walk (default: from the files)",
    )
    add(
        "--tracker-noise", type=float, metavar="ARCSEC", help="1 sigma on each axis (default: from the files)"
    )
    add("--bias-sigma", type=float, metavar="DEG_PER_S", help="the prior on the bias (default: 1)")
    add(
        "--scale-sigma",
        type=float,
        metavar="PERCENT",
        help="the prior on scale and misalignment (default: 5)",
    )
    add("--csv", action="store_true", help="also write telemetry.csv")
    add = _add_file_options(parser)
    add("--gyro-unit", metavar="UNIT", help="rad/s, deg/s, deg/h, rad, deg or arcsec; it overrules the file")
    add("--quaternion-order", choices=["wxyz", "xyzw"], help="of columns such as q0..q3")
    add("--conjugate", action="store_true", help="the quaternions turn reference vectors into the body")
    add("--time-offset", type=float, metavar="SECONDS", help="add this to the tracker's times")
    add(
        "--mount",
        type=_vector,
        metavar="X,Y,Z",
        help="the rotation vector from the gyro's axes to the tracker's, in degrees",
    )


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="CSV of positions or pseudoranges, SP3, CCSDS OEM or Sentinel EOF",
    )
    add("--start", metavar="TIME", help="in the file's time scale (default: its first epoch)")
    add(
        "--arc",
        type=float,
        metavar="SECONDS",
        help="(default: 5400; one revolution for high orbits; two when sliding)",
    )
    add("--degree", type=int, metavar="N", help="of the gravity field, 2 to 40 (default: 40)")
    add(
        "--sigma",
        type=float,
        metavar="METRES",
        help="of a coordinate or a range (default: 2 for CSV, else 0.1)",
    )
    add(
        "--velocity-sigma",
        type=float,
        metavar="M_PER_S",
        help="use the file's velocities too, with this sigma",
    )
    add(
        "--truth",
        type=Path,
        metavar="FILE",
        help="report radial, along-track and cross-track errors against this orbit",
    )
    add(
        "--sliding",
        action="store_true",
        help="navigate through the whole file in real time, on past data only",
    )
    add("--predict", type=float, metavar="SECONDS", help="also write the orbit for this long past the arc")
    add("--step", type=int, metavar="SECONDS", help="of the integrator (default: from the perigee)")
    add(
        "--drag",
        type=float,
        metavar="M2_PER_KG",
        help="Cd A / m, of which a scale is estimated (default: 0.01)",
    )
    add("--radiation", type=float, metavar="M2_PER_KG", help="Cr A / m (default: 0.01)")
    add("--solar-flux", type=float, metavar="SFU", help="F10.7 (default: the 81-day mean of the date)")
    _add_file_options(parser)("--length-unit", choices=["m", "km"], help="of columns that name none")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="starkeel",
        description="Onboard spacecraft navigation in MicroPython, and its test harness.",
        epilog=_STATUS,
    )
    parser.add_argument("--version", action="version", version=f"starkeel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, target: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, epilog=_STATUS, allow_abbrev=False)
        if target:
            _add_job_options(sub, target)
        return sub

    run = command("run", "fly a scenario and judge it", "emulator")
    run.add_argument(
        "scenario",
        nargs="?",
        default="nominal",
        metavar="SCENARIO",
        help="a shipped name or a TOML file (default: nominal)",
    )
    _add_scenario_options(run)
    run.add_argument("--realtime", action="store_true", help="let the flight code step on its own clock")
    run.add_argument("--csv", action="store_true", help="also write telemetry.csv")
    _add_calibrate(command("calibrate", "calibrate a gyro file against an attitude file", "emulator"))
    _add_fit(command("fit", "fit an orbit to a file", "emulator"))

    campaign = command("campaign", "fly a scenario many times; the same command again resumes it", "native")
    add = campaign.add_argument
    add("scenario", metavar="SCENARIO", help="a shipped name or a TOML file")
    add("--runs", type=int, required=True, metavar="N", help="seeds count up from the scenario's")
    _add_scenario_options(campaign)
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=FORM",
        help="uniform(low,high), normal(mean,sigma) or choice(a,b,...)",
    )
    add("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    command("replay", "feed a recording to a target, and name the first difference", "emulator").add_argument(
        "run_dir", type=Path, metavar="RUN_DIR"
    )
    command("bench", "count cycles, and compare with dense C and with desktop libraries", "m4")
    command("scenarios", "list the shipped scenarios")
    add = command("init", "write a commented scenario to start from").add_argument
    add(
        "file",
        nargs="?",
        type=Path,
        default=Path("scenario.toml"),
        metavar="FILE",
        help="(default: scenario.toml)",
    )
    add(
        "--from",
        dest="source",
        default="nominal",
        metavar="SCENARIO",
        help="start from this one (default: nominal)",
    )
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="override one key")
    add("--overwrite", action="store_true", help="replace the file")
    add = command("export", "write a run's telemetry.csv, and the packet dictionary as XTCE").add_argument
    add("run_dir", nargs="?", type=Path, metavar="RUN_DIR", help="left out, only the dictionary is written")
    add("--out", type=Path, metavar="DIR", help="(default: RUN_DIR, or the current folder)")
    add("--overwrite", action="store_true", help="replace the files")

    build = command("build", "write the files that go on the board")
    build.add_argument("--out", type=Path, default=Path("build"), metavar="DIR", help="(default: build)")
    deploy = command("deploy", "put the flight code on a board that runs MicroPython, and start it")
    for sub in (build, deploy):
        sub.add_argument("--uart", type=int, metavar="N", help="talk on this UART instead of the REPL's port")
    for sub in (
        deploy,
        command("doctor", "find boards, and say whether they can run the flight code"),
        command("stop", "give a board's REPL back"),
    ):
        sub.add_argument(
            "port", nargs="?", metavar="PORT", help="(default: the one MicroPython board on USB)"
        )
    return parser
