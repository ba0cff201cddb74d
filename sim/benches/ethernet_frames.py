"""What is on an Ethernet cable: a preamble, a frame and its CRC."""

import struct
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from ...hw.soc.addresses import Addresses

PREAMBLE = bytes([0x55] * 7 + [0xD5])
BYTE_PS = 8000
_LEAST_FRAME, _UDP_PAYLOAD = 60, 42
_IP, _ARP = b"\x08\x00", b"\x08\x06"


class Burst(NamedTuple):
    time_ps: int
    data: bytes

    @classmethod
    def of(cls, time_ps: int, frame: bytes) -> "Burst":
        frame = frame.ljust(_LEAST_FRAME, b"\0")
        return cls(time_ps, PREAMBLE + frame + zlib.crc32(frame).to_bytes(4, "little"))

    @property
    def frame(self) -> bytes:
        return self.data[len(PREAMBLE) : -4]

    @property
    def is_sound(self) -> bool:
        return self == Burst.of(self.time_ps, self.frame)


class Answer(NamedTuple):
    """A PC that is there from ``start_ps`` to ``end_ps``, and answers ARP after ``delay_ps``."""

    mac_address: bytes
    start_ps: int = 0
    end_ps: int = 1 << 62
    delay_ps: int = 10_000_000

    def frame(self, addresses: Addresses) -> bytes:
        values = addresses.values()
        board = values["mac_address"].to_bytes(6)
        hosts = self.mac_address, values["destination"], board, values["ip_address"]
        reply = struct.pack(">H2sBBH6sI6sI", 1, _IP, 6, 4, 2, *hosts)
        return board + self.mac_address + _ARP + reply


def datagrams(bursts: Iterable[Burst]) -> list[bytes]:
    """The UDP payloads of a transmitter's sound frames."""
    frames = (burst.frame for burst in bursts if burst.is_sound)
    return [frame[_UDP_PAYLOAD:] for frame in frames if frame[12:14] == _IP]


def pcap(bursts: Iterable[Burst]) -> bytes:
    """A capture for Wireshark, with times in nanoseconds."""
    parts = [struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 1 << 16, 1)]
    for burst in bursts:
        time, size = divmod(burst.time_ps // 1000, 10**9), len(burst.frame)
        parts += [struct.pack("<4I", *time, size, size), burst.frame]
    return b"".join(parts)
