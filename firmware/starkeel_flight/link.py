"""The wire: CCSDS Space Packets that end in a CRC-16, each in a COBS frame between zero bytes."""

from starkeel_flight.subset import Packet, fast

HEADER_BYTES = 6
CRC_BYTES = 2
# At most 254, so that no COBS block is ever full and a frame has a fixed overhead.
MAX_PACKET_BYTES = 254
MAX_FRAME_BYTES = MAX_PACKET_BYTES + 3

TELECOMMAND = 0x1000
APID_MASK = 0x07FF
UNSEGMENTED = 0xC000
COUNT_MASK = 0x3FFF

REPLIED = -1  # in place of an Ack's code, when a command has its own reply


@fast
def crc16(data: bytearray, length: int) -> int:
    """CRC-16/CCITT-FALSE, the CCSDS packet error control, a byte at a time without a table."""
    crc = 0xFFFF
    for i in range(length):
        mixed = (crc >> 8) ^ data[i]
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
    return crc


def _get16(data: bytearray, at: int) -> int:
    return data[at] << 8 | data[at + 1]


def _put16(data: bytearray, at: int, value: int) -> None:
    data[at] = value >> 8
    data[at + 1] = value & 0xFF


class Receiver:
    """Finds intact telecommands in a stream of bytes. Whatever came before, a zero starts it afresh."""

    def __init__(self) -> None:
        self.packet = bytearray(MAX_PACKET_BYTES)
        self.length = 0
        self.frames_rejected = 0
        self._filled = -1  # a frame's first code byte stands for no data
        self._until_code = 0

    def push(self, byte: int) -> bool:
        """Take one byte. True when it completes a packet, which stays readable until the next push."""
        if byte == 0:
            return self._end_of_frame()
        if self._until_code == 0:
            self._until_code = byte
            byte = 0
        self._until_code -= 1
        if 0 <= self._filled < MAX_PACKET_BYTES:
            self.packet[self._filled] = byte
        self._filled = min(self._filled, MAX_PACKET_BYTES) + 1
        return False

    def _end_of_frame(self) -> bool:
        self.length = self._filled
        whole = self._until_code == 0
        self._filled = -1
        self._until_code = 0
        if self.length < 0:
            return False
        intact = (
            whole
            and HEADER_BYTES + CRC_BYTES <= self.length <= MAX_PACKET_BYTES
            and _get16(self.packet, 0) & ~APID_MASK == TELECOMMAND
            and _get16(self.packet, 2) & ~COUNT_MASK == UNSEGMENTED
            and _get16(self.packet, 4) == self.length - HEADER_BYTES - 1
            and crc16(self.packet, self.length) == 0
        )
        if not intact:
            self.frames_rejected = (self.frames_rejected + 1) & 0xFFFFFFF
        return intact

    def apid(self) -> int:
        return _get16(self.packet, 0) & APID_MASK

    def count(self) -> int:
        return _get16(self.packet, 2) & COUNT_MASK

    def fingerprint(self) -> int:
        """The count and the CRC: the same again means that the sender is repeating itself."""
        return self.count() << 16 | _get16(self.packet, self.length - CRC_BYTES)

    def read(self, packet: Packet) -> bool:
        """Fill in the packet, if what came has its length."""
        if packet.size() != self.length - HEADER_BYTES - CRC_BYTES:
            return False
        packet.read(self.packet, HEADER_BYTES)
        return True

    def is_bare(self, apid: int) -> bool:
        """Whether what came is this command, which has no fields."""
        return self.apid() == apid and self.length == HEADER_BYTES + CRC_BYTES


class Sender:
    """Holds one packet, which can be framed again if it was lost."""

    def __init__(self) -> None:
        self._packet = bytearray(MAX_PACKET_BYTES)
        self._length = 0

    def load(self, packet: Packet, kind: int, count: int) -> None:
        """`kind` is TELECOMMAND, or zero for telemetry."""
        crc_at = HEADER_BYTES + packet.size()
        self._length = crc_at + CRC_BYTES
        _put16(self._packet, 0, kind | packet.apid())
        _put16(self._packet, 2, UNSEGMENTED | count & COUNT_MASK)
        _put16(self._packet, 4, self._length - HEADER_BYTES - 1)
        packet.write(self._packet, HEADER_BYTES)
        _put16(self._packet, crc_at, crc16(self._packet, crc_at))

    def answer(self, command: Receiver, packet: Packet) -> int:
        self.load(packet, 0, command.count())
        return REPLIED

    @fast
    def frame(self, out: bytearray) -> int:
        """Write the frame and return its length. Each zero becomes the distance to the next."""
        length = self._length
        out[0] = 0
        out[length + 2] = 0
        distance = 1
        for i in range(length - 1, -1, -1):
            byte = self._packet[i]
            if byte == 0:
                byte = distance
                distance = 0
            out[i + 2] = byte
            distance += 1
        out[1] = distance
        return length + 3
