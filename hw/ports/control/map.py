"""The register map: the one description behind the logic, the tables, the C header and the RDL.

A register has the same address in every core, and a fault the same bit. What a core lacks reads
as zero. The settings and the faults are the core's ``cfg_*`` and ``status_*`` ports.
"""

from enum import Enum
from typing import NamedTuple

from .... import __version__
from ....golden.options import FRAMINGS
from ...config import CoreConfig
from ..pins import Port

ADDRESS_BITS = 12
IDENTITY = int.from_bytes(b"LSPT", "big")

# A name's place gives its address and its bit, so only ever append.
SETTINGS = (
    *("width", "height", "budget", "lossless", "step"),
    *("h_sync", "h_back", "h_front", "v_sync", "v_back", "v_front"),
    *("ssrc", "payload_type", "frame_ticks", "delay"),
)
FAULTS = (
    *("bad_setting", "early_eol", "late_eol", "early_sof", "late_sof"),
    *("bad_header", "unsupported", "ended_early", "bad_crc", "lost_segment"),
    *("overflow", "bad_frame", "underflow", "lost", "missed"),
)
_FIRST_SETTING, _FIRST_COUNTER = 0x100, 0x200


class Access(Enum):
    CONSTANT = "constant"
    READ = "read"
    WRITE = "read, write"
    COMMAND = "write 1"
    EVENT = "read, write 1 to clear"
    COUNT = "read; it wraps"
    PEAK = "read, write to clear"


class Field(NamedTuple):
    name: str
    low: int
    bits: int
    access: Access
    meaning: str
    value: int = 0
    """A constant's. Everything else is zero after reset."""


class Register(NamedTuple):
    name: str
    address: int
    fields: tuple[Field, ...]


def setting_ports(ports: list[Port]) -> dict[str, Port]:
    return {port.name.removeprefix("cfg_"): port for port in ports if port.name.startswith("cfg_")}


def fault_ports(ports: list[Port]) -> dict[str, Port]:
    found = {p.name.removeprefix("status_"): p for p in ports if p.name.startswith("status_")}
    return {name: port for name, port in found.items() if name not in ("locked", "clear")}


def register_map(config: CoreConfig, ports: list[Port]) -> list[Register]:
    """``ports`` are those that the core has without registers."""
    settings = {name: (port.width, port.meaning) for name, port in setting_ports(ports).items()}
    faults = {name: port.meaning.partition(". ")[0] for name, port in fault_ports(ports).items()}
    return _registers(config, settings, faults)


def full_map() -> list[Register]:
    """Every register that any core has. Its constants are those of the default core."""
    settings = {name: (32, f"The port `cfg_{name}`") for name in SETTINGS}
    return _registers(CoreConfig(), settings, {name: f"`status_{name}`" for name in FAULTS})


def _registers(
    config: CoreConfig, settings: dict[str, tuple[int, str]], faults: dict[str, str]
) -> list[Register]:
    if unplaced := (settings.keys() - SETTINGS) | (faults.keys() - FAULTS):
        raise ValueError(f"{min(unplaced)} has no address: append it to SETTINGS or FAULTS")
    registers = _description(config) + _operation(faults) + _readings()
    for name, (bits, meaning) in settings.items():
        address = _FIRST_SETTING + 4 * SETTINGS.index(name)
        registers.append(_whole(name, address, bits, Access.WRITE, meaning))
    for name in faults:
        address = _FIRST_COUNTER + 4 * FAULTS.index(name)
        meaning = f"How often `{name}` has happened"
        registers.append(_whole(f"count_{name}", address, 32, Access.COUNT, meaning))
    return sorted(registers, key=lambda register: register.address)


def _description(config: CoreConfig) -> list[Register]:
    def constant(name: str, low: int, bits: int, value: int, meaning: str) -> Field:
        return Field(name, low, bits, Access.CONSTANT, meaning, int(value))

    major, minor, patch = map(int, __version__.split(".")[:3])
    version = (
        constant("patch", 0, 8, patch, "Of the linespiht that made the core"),
        constant("minor", 8, 8, minor, "The same"),
        constant("major", 16, 8, major, "The same"),
    )
    samplings = (None, "444", "422", "420", "rggb", "grbg", "gbrg", "bggr")
    build = (
        constant("decoder", 0, 1, config.core == "decoder", "`--core decoder`"),
        constant("onepass", 1, 1, config.is_onepass, "`--order onepass`"),
        constant("small", 2, 1, config.preset == "small", "`--preset small`"),
        constant("video", 3, 1, config.ports == "video", "`--ports video`"),
        constant("framing", 4, 2, FRAMINGS.index(str(config.framing)), _codes(FRAMINGS)),
        constant("variable_size", 6, 1, config.variable_size, "`--variable-size`"),
        constant("screen", 7, 1, config.screen, "`--screen`"),
        constant("depth", 8, 5, config.depth, "Bits in a sample"),
        constant("sampling", 13, 3, samplings.index(config.sampling), _codes(samplings)),
        constant("rows", 16, 5, config.strip_height, "Rows in a segment"),
        constant("channels", 21, 2, config.channels, "1 or 3"),
        constant("rct", 23, 1, config.params.colour == "rct", "It has the colour transform"),
        constant("lanes", 24, 3, config.pixels_per_clock, "Pixels a clock"),
    )
    return [
        _whole("id", 0x00, 32, Access.CONSTANT, f"0x{IDENTITY:X}, or `LSPT`", IDENTITY),
        Register("version", 0x04, version),
        Register("build", 0x08, build),
        _whole("max_width", 0x0C, 16, Access.CONSTANT, "In pixels", config.max_width),
        _whole("max_budget", 0x10, 32, Access.CONSTANT, "In bytes", config.max_budget),
    ]


def _codes(names: tuple[str | None, ...]) -> str:
    return ", ".join(f"{code} {name or 'none'}" for code, name in enumerate(names))


def _operation(faults: dict[str, str]) -> list[Register]:
    places = {"frame": 0} | {name: 1 + FAULTS.index(name) for name in FAULTS if name in faults}
    meanings = {"frame": "A frame is done", **faults}
    events = (Field(name, bit, 1, Access.EVENT, meanings[name]) for name, bit in places.items())
    mask = Field("value", 0, 1 + len(FAULTS), Access.WRITE, "The bits of EVENTS that raise `irq`")
    status = (
        Field("running", 0, 1, Access.READ, "The core is enabled, and its reset pin is high"),
        Field("pending", 1, 1, Access.READ, "The settings of an APPLY have not reached it yet"),
        Field("locked", 2, 1, Access.READ, "The port `status_locked`"),
    )
    return [
        _whole("enable", 0x20, 1, Access.WRITE, "While 0, the core is held in reset"),
        _whole("apply", 0x24, 1, Access.COMMAND, "Hands all the settings to the core together"),
        Register("status", 0x28, status),
        Register("events", 0x2C, tuple(events)),
        Register("irq_mask", 0x30, (mask,)),
    ]


def _readings() -> list[Register]:
    size = (
        Field("width", 0, 16, Access.READ, "Pixels in a line, as measured"),
        Field("height", 16, 16, Access.READ, "Lines in a frame, as measured"),
    )
    return [
        Register("size", 0x40, size),
        _whole("frames", 0x44, 32, Access.COUNT, "Frames done"),
        _whole("frame_bytes", 0x48, 32, Access.READ, "The last one's bytes, with their framing"),
        _whole("fifo_peak", 0x4C, 24, Access.PEAK, "The most bytes in the FIFO beside the link"),
    ]


def _whole(
    name: str, address: int, bits: int, access: Access, meaning: str, value: int = 0
) -> Register:
    return Register(name, address, (Field("value", 0, bits, access, meaning, value),))
