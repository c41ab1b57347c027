"""The flight core: a deterministic function from its state and the bytes received to the bytes sent.

Only the executive knows the clock, the heap and the flash. What it measures goes out in Health alone.
"""

from starkeel_flight import codes, packets, validation
from starkeel_flight.attitude.commands import handle_attitude_command
from starkeel_flight.attitude.system import AttitudeSystem
from starkeel_flight.link import REPLIED, TELECOMMAND, Receiver, Sender
from starkeel_flight.maths.clock import EPOCH
from starkeel_flight.orbit.commands import handle_orbit_command
from starkeel_flight.orbit.system import OrbitSystem
from starkeel_flight.subset import reset, separate

_NO_COMMAND = -1


class Core:
    def __init__(self) -> None:
        self._receiver = Receiver()
        self._sender = Sender()
        self._cursor = 0
        self._last_command = _NO_COMMAND
        self._clock = packets.ClockSettings()
        self._step = 0
        self._now = EPOCH
        self._has_sense = False
        self._sense = packets.Sense()
        self._calibration = packets.Calibration()
        self._health = packets.Health()
        self._attitude = AttitudeSystem()
        self._orbit = OrbitSystem()

    def exchange(self, received: bytearray, count: int, out: bytearray) -> int:
        """Work through the received bytes as far as the next reply, and return its length.

        Call it again with the same bytes until it returns zero. A negative number is one of codes.WANTS_*.
        """
        for i in range(self._cursor, count):
            if self._receiver.push(received[i]):
                result = self._handle(out)
                if result != 0:
                    self._cursor = i + 1
                    return result
        self._cursor = 0
        return 0

    def tick(self, out: bytearray) -> int:
        """One step on the board's own clock, whether or not its samples have come."""
        if not self._has_sense:
            reset(self._sense)
        self._last_command = _NO_COMMAND
        self._fly(self._step)
        return self._sender.frame(out)

    def period_us(self) -> int:
        return self._clock.period_us

    def watchdog_ms(self) -> int:
        return self._clock.watchdog_ms

    def acknowledge(self, out: bytearray, code: int) -> int:
        ack = packets.Ack()
        ack.code = code
        self._sender.answer(self._receiver, ack)
        return self._sender.frame(out)

    def note_heap(self, used_bytes: int, growth_bytes: int, refusals: int) -> None:
        self._health.heap_used_bytes = used_bytes
        self._health.heap_growth_bytes = growth_bytes
        self._health.heap_refusals = refusals

    def note_step(self, duration_us: int, lateness_us: int) -> None:
        health = self._health
        health.worst_step_us = max(health.worst_step_us, duration_us)
        health.worst_jitter_us = max(health.worst_jitter_us, lateness_us)
        health.overruns += int(0 < self._clock.period_us < lateness_us + duration_us)

    def report_health(self, out: bytearray, build: int) -> int:
        self._health.build = build
        self._health.has_calibration = int(validation.is_valid_calibration(self._calibration))
        self._health.frames_rejected = self._receiver.frames_rejected
        self._sender.answer(self._receiver, self._health)
        return self._sender.frame(out)

    def frame_calibration(self, out: bytearray) -> int:
        """The calibration as the command that would load it: versioned, with a CRC, ready to be saved."""
        self._sender.load(self._calibration, TELECOMMAND, 0)
        return self._sender.frame(out)

    @separate
    def _handle(self, out: bytearray) -> int:
        command = self._receiver
        is_repeat = command.fingerprint() == self._last_command
        self._last_command = command.fingerprint()
        if command.is_bare(packets.HealthQuery.APID):
            return codes.WANTS_HEALTH
        if command.is_bare(packets.Stop.APID):
            return codes.WANTS_STOP
        if command.is_bare(packets.Restart.APID):
            self._restart()
            return self.acknowledge(out, codes.ACK_ACCEPTED)
        if is_repeat:
            # The reply was lost. Doing the step again would change the result.
            self._health.frames_repeated += 1
            return self._sender.frame(out)
        if command.apid() == packets.Sense.APID:
            return self._take_sense(out)
        if command.is_bare(packets.SaveCalibration.APID):
            return self._prepare_save(out)
        if command.apid() == packets.ClockSettings.APID:
            return self.acknowledge(out, self._set_clock())
        code = handle_attitude_command(command, self._attitude, self._calibration, self._sender)
        if code == codes.ACK_UNKNOWN_PACKET:
            code = handle_orbit_command(command, self._orbit, self._sender)
        return self._sender.frame(out) if code == REPLIED else self.acknowledge(out, code)

    def _restart(self) -> None:
        reset(self._attitude)
        reset(self._orbit)
        reset(self._clock)
        reset(self._health)
        self._receiver.frames_rejected = 0
        self._step = 0
        self._now = EPOCH
        self._has_sense = False

    def _set_clock(self) -> int:
        clock = packets.ClockSettings()
        if not (self._receiver.read(clock) and validation.is_valid_clock(clock)):
            return codes.ACK_INVALID
        if clock.period_us > 0 and self._attitude.mode == codes.MODE_STANDBY:
            return codes.ACK_NOT_READY
        self._receiver.read(self._clock)
        return codes.ACK_ACCEPTED

    def _prepare_save(self, out: bytearray) -> int:
        # Writing to flash stalls the processor for longer than a step.
        if self._attitude.mode == codes.MODE_STANDBY or self._clock.period_us > 0:
            return self.acknowledge(out, codes.ACK_NOT_READY)
        self._attitude.export(self._calibration)
        return codes.WANTS_SAVE

    def _take_sense(self, out: bytearray) -> int:
        if self._attitude.mode == codes.MODE_STANDBY:
            return self.acknowledge(out, codes.ACK_NOT_READY)
        sense = packets.Sense()
        if not self._receiver.read(sense):
            return self.acknowledge(out, codes.ACK_INVALID)
        is_due = sense.step == self._step
        if self._clock.period_us > 0:
            self._last_command = _NO_COMMAND
            self._health.late_samples += int(not is_due)
            if is_due:
                self._has_sense = self._receiver.read(self._sense)
            return 0
        if not is_due:
            return self.acknowledge(out, codes.ACK_OUT_OF_ORDER)
        self._receiver.read(self._sense)
        self._fly(self._receiver.count())
        return self._sender.frame(out)

    def _fly(self, count: int) -> None:
        telemetry = packets.Telemetry()
        self._now += self._attitude.estimator.settings.step
        self._attitude.step(self._sense, telemetry)
        self._orbit.work(self._now)
        telemetry.step = self._step
        telemetry.fit_status = self._orbit.status
        telemetry.fits_converged = self._orbit.navigator.fits
        telemetry.navigation = self._orbit.navigator.navigation(self._now)
        self._sender.load(telemetry, 0, count)
        self._step += 1
        self._has_sense = False
