"""A board's place on a network. The command line reads this without LiteX."""

import re
from dataclasses import dataclass
from ipaddress import AddressValueError, IPv4Address

from ...golden.errors import ParameterError, check_range


@dataclass(frozen=True)
class Addresses:
    """The defaults are a network of their own, so as not to clash with the PC's Wi-Fi.

    They are unicast, since a switch would flood a broadcast to all its ports, and often a
    multicast too. LiteEth takes any ``destination`` that ends in 255 for a broadcast.
    """

    destination: str = "192.168.75.1"
    udp_port: int = 5004
    ip_address: str = "192.168.75.2"
    mac_address: str | None = None
    """None is a locally administered one: 02:00, and then ``ip_address``."""

    def __post_init__(self) -> None:
        self.values()

    def values(self) -> dict[str, int]:
        """Each field as a number."""
        check_range("the UDP port", self.udp_port, 1, 65535)
        own = _reachable("the board's address", self.ip_address)
        destination = _reachable("the destination", self.destination)
        if own.is_multicast or own.packed[-1] == 255:
            raise ParameterError(f"the board's address {own} is a group's, not one host's")
        if own == destination:
            raise ParameterError(f"the board and its destination are both {own}")
        mac = 2 << 40 | int(own) if self.mac_address is None else _mac(self.mac_address)
        numbers = {"destination": int(destination), "udp_port": int(self.udp_port)}
        return numbers | {"ip_address": int(own), "mac_address": mac}

    @property
    def url(self) -> str:
        return f"udp://{self.destination}:{self.udp_port}"


def _reachable(name: str, text: str) -> IPv4Address:
    try:
        address = IPv4Address(str(text))
    except AddressValueError:
        raise ParameterError(f"{name} {text!r} is not an IPv4 address in four numbers") from None
    is_broadcast = int(address) == 0xFFFFFFFF
    if address.is_loopback or not address.packed[0] or (address.is_reserved and not is_broadcast):
        raise ParameterError(f"{name} {address} cannot be reached over a cable")
    return address


def _mac(text: str) -> int:
    if not re.fullmatch(r"[0-9a-fA-F]{2}([:-][0-9a-fA-F]{2}){5}", str(text)):
        raise ParameterError(f"MAC address {text!r} is not six pairs of hex digits")
    value = int(re.sub("[:-]", "", text), 16)
    if not value or value >> 40 & 1:
        raise ParameterError(f"MAC address {text} is not one host's: it is zero, or starts odd")
    return value
