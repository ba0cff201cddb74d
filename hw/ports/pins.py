"""The pins of a core with AXI4-Stream ports, and what each means."""

from typing import NamedTuple

from ...golden.settings import LEAST_CAP
from ..config import RTP_SETTINGS, CoreConfig
from .axi_framer import FRAMING_FLAGS

_FLAG_MEANINGS = {
    "bad_setting": "A frame's settings were out of range, and the frame is dropped",
    "early_eol": "TLAST came early, and the line is filled with zeros",
    "late_eol": "TLAST was missing, and pixels are dropped until it comes",
    "early_sof": "TUSER came early, and the old frame is filled with zeros",
    "late_sof": "TUSER was missing, and pixels are dropped until it comes",
    "bad_header": "A file's header was damaged, and the file is dropped",
    "unsupported": "The core was not built for this file, and the file is dropped",
    "ended_early": "TLAST came before the end of the file",
    "bad_crc": "The payload's CRC was wrong, or TLAST came late",
}
_FRAMING_MEANINGS = {
    "file": {},
    "packets": {
        "bad_setting": "A frame was lossless or its settings were out of range, and it is dropped",
        "bad_header": "A packet's header was damaged",
        "unsupported": "The core was not built for a packet, and it is dropped",
        "ended_early": "A frame's last packet was lost",
        "bad_crc": "A packet's CRC was wrong",
        "lost_segment": "A segment is concealed",
    },
    "rtp": {
        "bad_header": "A datagram was not of this payload format, or had the wrong size",
        "unsupported": "A datagram was for another core, or from a second sender",
        "ended_early": "A frame's last segment was lost",
        "lost_segment": "A segment is concealed",
    },
    "none": {"unsupported": "The settings were out of range, and a word is dropped"},
}
# What the bytes are, and what TLAST marks in an encoder's and in a decoder's.
_CODED_MEANINGS = {
    "file": ("the file", "Last word of the file", "Last word of the file"),
    "packets": ("packets", "Last word of a frame", "Ignored"),
    "rtp": ("a datagram", "Last word of the datagram", "Last word of the datagram"),
    "none": ("segments at their stride", "Last word of a frame", "Ignored"),
}
_RTP_MEANINGS = {
    "ssrc": "The sender's number in RTP",
    "payload_type": "RTP's, 96 to 127; 0 is 96",
    "frame_ticks": "From one frame's timestamp to the next, at 90 kHz; 0 is 1500",
}
STEP_MEANING = "Four times the finest step"
LENGTH_MEANING = "The datagram's bytes, from its first word on"
_RECOVERY_MEANING = "A frame ended early: it is filled with zeros, and the next is dropped"


class Port(NamedTuple):
    name: str
    is_input: bool
    width: int
    meaning: str


def status_flags(config: CoreConfig) -> tuple[str, ...]:
    return config.flags + (FRAMING_FLAGS if config.core == "encoder" else ())


def video_bits(config: CoreConfig) -> int:
    """Video TDATA is padded to whole bytes."""
    return -(-config.pixels.size // 8) * 8


def has_keep(config: CoreConfig) -> bool:
    """A bus of more than 32 bits has TKEEP, which DMA engines and width converters expect."""
    return config.bus_bytes > 4


def axi_ports(config: CoreConfig) -> list[Port]:
    """Every port of ``AxiCore(config)``, in order."""
    encodes = config.core == "encoder"
    video = [
        ("tdata", video_bits(config), _pixel_meaning(config)),
        ("tuser", 1, "First pixel of a frame"),
        ("tlast", 1, "Last pixel of a line"),
    ]
    content, *lasts = _CODED_MEANINGS[str(config.framing)]
    file = [
        ("tdata", 8 * config.bus_bytes, f"Bytes of {content}, the first in bits 7:0"),
        ("tlast", 1, lasts[not encodes]),
    ]
    if "length" in config.word.members:
        file.append(("tuser", config.word["length"].width, LENGTH_MEANING))
    if has_keep(config):
        meaning = (
            "All ones"
            if encodes or config.framing in ("rtp", "none")
            else "All ones, unless a file is cut short within a word"
        )
        file.insert(1, ("tkeep", config.bus_bytes, meaning))
    ports = [Port("aclk", True, 1, "Clock"), Port("aresetn", True, 1, "Synchronous reset, low")]
    for bus, is_input in (("s_axis", True), ("m_axis", False)):
        ports.append(Port(f"{bus}_tvalid", is_input, 1, "A transfer is offered"))
        ports.append(Port(f"{bus}_tready", not is_input, 1, "A transfer can be taken"))
        signals = video if is_input == encodes else file
        ports += [Port(f"{bus}_{name}", is_input, bits, text) for name, bits, text in signals]
    if encodes:
        ports += _settings(config, "cfg", True, "Read with TUSER") + encoder_extras(config)
    else:
        if config.framing == "none":
            ports += _settings(config, "cfg", True, "Read with a frame's first word")
        ports += _settings(config, "frame", False, "Valid with TUSER")
    meanings = _FLAG_MEANINGS | ({"early_sof": _RECOVERY_MEANING} if config.is_onepass else {})
    meanings |= _FRAMING_MEANINGS[str(config.framing)]
    flags = status_flags(config)
    return ports + [Port(f"status_{flag}", False, 1, meanings[flag]) for flag in flags]


def encoder_extras(config: CoreConfig) -> list[Port]:
    """The ports that RTP and segments that vary add, with either kind of video input."""
    ports = []
    if config.framing == "rtp":
        for name, field in RTP_SETTINGS:
            meaning = f"{_RTP_MEANINGS[name]}. Read as a frame begins"
            ports.append(Port(f"cfg_{name}", True, field.width, meaning))
    if config.varies:
        ports.append(Port("frame_bytes", False, 32, "All that was sent of the last frame"))
        ports.append(Port("frame_done", False, 1, "High for a clock when that has changed"))
    return ports


def _settings(config: CoreConfig, prefix: str, is_input: bool, when: str) -> list[Port]:
    across, down = config.cell
    budgets = f"1 to {config.max_budget}" if config.holds_segments else "from 1"
    meanings = {
        "width": f"Pixels in a line, {across} to {config.max_width}{', even' * (across > 1)}",
        "height": f"Lines in the frame, from {down}{', even' * (down > 1)}",
        "budget": f"Bytes for each {config.params.mode}, {budgets}; no meaning if lossless",
        "lossless": "The frame is lossless",
        "step": STEP_MEANING,
    }
    if config.needs_rate:
        meanings["budget"] = f"Bytes for each {config.params.mode}, {budgets}"
        meanings["lossless"] = "Low: this core has no lossless frames"
    if config.varies:
        kind = "Mean" if config.screen else "Most"
        meanings["budget"] = (
            f"{kind} bytes for a {config.params.mode}, {LEAST_CAP} to {config.max_budget}"
        )
    return [
        Port(f"{prefix}_{name}", is_input, field.width, f"{meanings[name]}. {when}")
        for name, field in config.settings
    ]


def _pixel_meaning(config: CoreConfig) -> str:
    if config.sampling in ("422", "420"):
        lines = " of even lines" * (config.sampling == "420")
        pixel = f"Y from bit 0, then Cb in even columns and Cr in odd ones{lines},"
    elif config.sampling:
        pixel = f"A sample of the {config.sampling.upper()} mosaic"
    elif config.channels == 1:
        pixel = "Grey"
    else:
        pixel = f"{'Y, Cb and Cr' if config.colour else 'Red, green and blue'} from bit 0 up,"
    others = {
        1: "",
        2: ", then the next pixel, if the line has one",
        4: ", then the next three pixels, if the line has them",
    }
    return f"{pixel} in {config.pixel.size} bits{others[config.pixels_per_clock]}"
