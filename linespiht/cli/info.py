"""The command that describes a stream and checks it."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..golden.errors import DamagedStreamError, naming
from . import options, pipes, report

if TYPE_CHECKING:
    from ..measure import StreamInfo


def register(subparsers: Any) -> None:
    info = options.add_command(subparsers, "info", "describe a stream and check its CRC", _info)
    options.add_path(info, "input", "FILE", "a stream")
    options.add_json_option(info)


def _info(args: argparse.Namespace) -> int:
    from ..measure import info

    with pipes.reading(args.input) as file, naming(pipes.label(args.input)):
        found = info(file)
        if args.json:
            report.print_json(asdict(found))
        else:
            report.print_rows(_info_rows(found))
        if found.damage:
            raise DamagedStreamError(found.damage)
    return 0


def _info_rows(found: "StreamInfo") -> dict[str, object]:
    frames = f"{found.frames}, which differ from frame {found.first_change} on; this is the first"
    rate = f"{found.budget} bytes a segment"
    if found.varies:
        rate = f"screen mode, within a mean of {rate}" if found.screen else f"at most {rate}"
    sound = "whole" if found.framing == "rtp" else "CRC correct"  # RTP has no CRC.
    stated = {
        "frames": frames if found.frames_differ else found.frames > 1 and found.frames,
        "lost frames": found.lost_frames,
        "skipped": found.skipped and f"{found.skipped} bytes",
        "frame rate": found.frame_rate,
        "range": found.range,
        "sampling": found.sampling,
        "exact blocks": found.exact_share is not None and f"{found.exact_share:.1%}",
        "packets": found.packets and "one for each segment",
        "framing": found.framing == "rtp" and "RTP datagrams",
    }
    return {
        "size": f"{found.width}x{found.height}",
        **{name: value for name, value in stated.items() if value},
        "channels": found.channels,
        "depth": f"{found.depth} ({found.samples})",
        "mode": found.mode + (f" of {found.strip_height} rows" if found.mode == "strip" else ""),
        "segments": found.segments,
        "levels": f"{found.levels_h} horizontal, {found.levels_v} vertical",
        **{name: getattr(found, name) for name in ("order", "wavelet", "colour", "allocation")},
        "rate": "lossless" if found.lossless else rate,
        "file": f"{found.bytes} bytes, {found.bpp:.3f} bpp, format version {found.version}",
        "payload": "damaged" if found.damage else sound,
    }
