"""``udp://HOST:PORT``, and the socket at either end."""

import errno
import ipaddress
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from ..golden.errors import ParameterError, check_range
from ..golden.framing import rtp

_EXAMPLE = "udp://192.168.1.100:5004"
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")
"""Linux's figures of a socket. The last is the count of datagrams that found its buffer full."""


class Address(NamedTuple):
    family: socket.AddressFamily
    place: tuple[Any, ...]
    """As ``bind`` and ``connect`` take it."""

    @classmethod
    def parse(cls, url: str) -> "Address":
        """A name that has both kinds of address stands for its IPv4 one."""
        try:
            parts = urlsplit(str(url))
            host, port = parts.hostname, parts.port
        except ValueError:
            raise ParameterError(f"{url} is not an address like {_EXAMPLE}") from None
        extras = parts.path.strip("/") or parts.query or parts.fragment or parts.username
        if parts.scheme != "udp" or port is None or extras:
            raise ParameterError(f"{url} is not an address like {_EXAMPLE}")
        if not host:
            raise ParameterError(f"{url} has no host: give one, or 0.0.0.0 to listen on every one")
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise ParameterError(f"{url}: the host {host} is unknown") from None
        family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        return cls(family, place)

    def __str__(self) -> str:
        host, port = self.place[:2]
        return f"udp://[{host}]:{port}" if self.is_ipv6 else f"udp://{host}:{port}"

    @property
    def host(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
        return ipaddress.ip_address(self.place[0])

    @property
    def is_ipv6(self) -> bool:
        return self.family == socket.AF_INET6

    @property
    def overhead(self) -> int:
        return rtp.IPV6_OVERHEAD if self.is_ipv6 else rtp.IPV4_OVERHEAD

    def _interface(self, name: str | None) -> bytes:
        """As the options of multicast take it. Zeros leave the choice to the system."""
        if name is None:
            return struct.pack("I", self.place[3] if self.is_ipv6 else 0)
        if not self.host.is_multicast:
            raise ParameterError(f"an interface is for a multicast address, and {self} is none")
        try:
            if self.is_ipv6:
                return struct.pack("I", socket.if_nametoindex(name))
            return ipaddress.IPv4Address(name).packed
        except (OSError, ValueError):
            kind = "the name of one" if self.is_ipv6 else "an IPv4 address"
            raise ParameterError(f"interface {name!r} is not {kind}") from None

    def listen(self, buffer: int, interface: str | None = None) -> socket.socket:
        """On this address alone, with as much of ``buffer`` bytes as the system allows."""
        through = self._interface(interface)
        with self._socket() as link:
            _ask_for_buffer(link, buffer)
            if self.is_ipv6:
                link.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            if self.host.is_multicast:
                # Each of several receivers on one machine gets every datagram of a group.
                link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                join = socket.IPV6_JOIN_GROUP if self.is_ipv6 else socket.IP_ADD_MEMBERSHIP
                link.setsockopt(self._level, join, self.host.packed + through)
            try:
                link.bind(self.place)
            except OSError as error:
                if error.errno == errno.EADDRNOTAVAIL:
                    error.strerror = "this machine has no such address; give one of its own"
                raise
        return link

    def connect(self, interface: str | None = None, ttl: int | None = None) -> socket.socket:
        check_range("port", self.place[1], 1, 65535)
        through, is_group = self._interface(interface), self.host.is_multicast
        if self.is_ipv6:
            hops = socket.IPV6_MULTICAST_HOPS if is_group else socket.IPV6_UNICAST_HOPS
        else:
            hops = socket.IP_MULTICAST_TTL if is_group else socket.IP_TTL
        with self._socket() as link:
            if ttl is not None:
                check_range("ttl", ttl, 0 if is_group else 1, 255)
                link.setsockopt(self._level, hops, ttl)
            if is_group:
                option = socket.IPV6_MULTICAST_IF if self.is_ipv6 else socket.IP_MULTICAST_IF
                link.setsockopt(self._level, option, through)
            link.connect(self.place)
        return link

    @property
    def _level(self) -> int:
        return socket.IPPROTO_IPV6 if self.is_ipv6 else socket.IPPROTO_IP

    @contextmanager
    def _socket(self) -> Iterator[socket.socket]:
        """It stays open, unless setting it up fails."""
        with self.blamed():
            link = socket.socket(self.family, socket.SOCK_DGRAM)
            try:
                yield link
            except BaseException:
                link.close()
                raise

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """A socket's errors inside name this address."""
        try:
            yield
        except OSError as error:
            error.filename = str(self)
            raise


def _ask_for_buffer(link: socket.socket, size: int) -> None:
    """Linux gives what it can of a size past its limit, but others refuse it."""
    while size:
        with suppress(OSError):
            return link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
        size //= 2


def buffer_size(link: socket.socket) -> int:
    """Linux doubles what it is asked for, to make room for its own records."""
    size = link.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    return size // 2 if sys.platform == "linux" else size


def overflows(link: socket.socket) -> int:
    """The datagrams that its buffer had no room for. 0 if the system does not tell."""
    if sys.platform == "linux":
        with suppress(OSError, struct.error):
            figures = link.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            return _MEMINFO.unpack(figures)[-1]
    return 0
