"""What every target is: something that takes bytes and gives bytes."""

from abc import ABC, abstractmethod
from types import TracebackType
from typing import Self

from starkeel_flight import codes
from starkeel_flight.link import MAX_FRAME_BYTES
from starkeel_hil.build import Firmware
from starkeel_hil.errors import TargetError


class Target(ABC):
    name: str
    patience_s = 0.5
    """How long to wait for a reply before asking again."""
    silence_s = 4.0
    """How long to keep asking."""
    has_executive = False
    """Whether MicroPython runs it, so that its heap and its clock are real."""

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    @abstractmethod
    def receive(self, timeout_s: float) -> bytes:
        """What has come, as soon as anything has. Nothing, after the timeout."""

    @abstractmethod
    def close(self) -> None: ...

    def power_cycle(self) -> None:
        raise TargetError(
            f"{self.name} cannot be reset from here; press its reset button during a run instead"
        )

    def diagnosis(self) -> str:
        """More to say about a silence, starting with its own punctuation."""
        return ""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()


class HostedTarget(Target):
    """A core inside this process. This class stands in for the executive."""

    def __init__(self, firmware: Firmware) -> None:
        self.firmware = firmware
        self.received = bytearray(MAX_FRAME_BYTES)
        self.out = bytearray(MAX_FRAME_BYTES)
        self._replies = b""
        self._flash = b""

    @abstractmethod
    def boot(self) -> None:
        """Make the core anew."""

    @abstractmethod
    def call(self, method: str, *arguments: int | bytearray) -> int:
        """Call a public method of the core. The buffers are `received` and `out`."""

    def send(self, data: bytes) -> None:
        for start in range(0, len(data), MAX_FRAME_BYTES):
            chunk = data[start : start + MAX_FRAME_BYTES]
            self.received[: len(chunk)] = chunk
            while length := self.call("exchange", self.received, len(chunk), self.out):
                if length == codes.WANTS_HEALTH:
                    length = self.call("report_health", self.out, self.firmware.identity)
                elif length < 0:
                    if length == codes.WANTS_SAVE:
                        saved = self.call("frame_calibration", self.out)
                        self._flash = bytes(self.out[:saved])
                    length = self.call("acknowledge", self.out, codes.ACK_ACCEPTED)
                self._replies += self.out[:length]

    def power_cycle(self) -> None:
        self.boot()
        self.send(self._flash)
        self._replies = b""

    def receive(self, timeout_s: float) -> bytes:
        replies, self._replies = self._replies, b""
        return replies

    def close(self) -> None:
        self._replies = b""
