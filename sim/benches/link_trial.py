"""A trial of a video link: one fault after another, and what each costs on the display."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...golden.framing import container, packets, reassembler
from ...golden.stream import codec
from ...hw.config import CoreConfig
from ...hw.ports.video.sizes import LinkSizes
from ..stimulus import datagrams
from . import link
from .link import CameraLine, Event, Kind, Timing
from .run import Frame

LINK_MARGIN = 1.02
"""How much faster the link is than the packets need during the active lines."""

# The transmitter finds the size in the first, and the second is the first on the display.
_STARTING_FRAMES = 2
_RESET_CLOCKS, _PAUSE_FRAMES = 8, 7


class Fault(NamedTuple):
    """What goes wrong in one frame."""

    camera: str = ""
    words: Sequence[tuple[Kind, float]] = ()
    """Each strikes the word or the datagram at this share of the way through the frame."""
    spell: Kind | None = None
    lines: float = 0
    """How long ``spell`` lasts, from the middle of the frame. A reset is as short as it may be."""
    may_spoil: int = 1
    """The frames, from this one on, that need not be exact."""
    from_top: bool = False
    """``spell`` begins with the frame instead, and may last for many."""


FAULTS = {
    "frame 3 lines short": Fault("short frame"),
    "frame 3 lines long": Fault("long frame", may_spoil=0),
    "short line": Fault("short line"),
    "long line": Fault("long line", may_spoil=0),
    "no VSYNC": Fault("no vsync"),
    "camera starts again in mid-frame": Fault("restart", may_spoil=2),
    "first word lost": Fault(words=[(Kind.LOSE, 0)]),
    "last word lost": Fault(words=[(Kind.LOSE, 1)]),
    "words lost, repeated, changed and inserted": Fault(
        words=[(Kind.LOSE, 0.21), (Kind.REPEAT, 0.41), (Kind.CHANGE, 0.61), (Kind.INSERT, 0.81)]
    ),
    "link stalls for 100 lines": Fault(spell=Kind.STALL, lines=100),
    "link unplugged for 5 lines": Fault(spell=Kind.UNPLUG, lines=5),
    "transmitter's pixel reset": Fault(spell=Kind.TX_PIXEL_RESET, may_spoil=2),
    "transmitter's link reset": Fault(spell=Kind.TX_LINK_RESET),
    "receiver's pixel reset": Fault(spell=Kind.RX_PIXEL_RESET),
    "receiver's link reset": Fault(spell=Kind.RX_LINK_RESET),
}


@dataclass(frozen=True)
class Outcome:
    wrong_rows: list[int]
    """In the faulty frame and each after it. A frame that is not shown has all its rows wrong."""
    is_as_modelled: bool
    """After faults in words: whether the frame is the model's, from the same damaged packets."""
    counts: dict[str, int]
    """What the counters gained."""
    latency_lines: float | None
    """In the last frame, from the camera's first pixel to the display's."""
    shown: np.ndarray
    """The display's lines, as ``link.run`` gives them."""

    def has_recovered(self, fault: Fault) -> bool:
        return self.is_as_modelled and not any(self.wrong_rows[fault.may_spoil :])


class Trial:
    """The camera shows ``pictures`` in turn. They have ``timing``'s size."""

    def __init__(
        self,
        config: CoreConfig,
        timing: Timing,
        pictures: Sequence[np.ndarray],
        bpp: float,
        step: float = 0,
        link_margin: float = LINK_MARGIN,
    ) -> None:
        self._config, self._timing, self._pictures = config, timing, pictures
        frames = [Frame(picture, bpp, step=step) for picture in pictures]
        self.params = params = frames[0].params(config)
        self._streams = [frame.expected(config) for frame in frames]
        self._hashes = [link.row_hashes(config, codec.decode(data)) for data in self._streams]
        size = LinkSizes(config).sent_bytes(params.budget or 0)
        if config.framing == "rtp":
            size += link.ETHERNET_OVERHEAD * -(-(params.budget or 0) // config.fragment_bytes)
        words = size / config.bus_bytes
        self.link_fs = int(timing.line_fs * config.strip_height / words / link_margin)
        self._rate = {"budget": params.budget or 0}
        if config.variable_size:
            self._rate["step"] = int(4 * step)

    def run(
        self, faults: Mapping[str, Fault], sound_frames: int = 1, verilator: str | None = None
    ) -> dict[str, Outcome]:
        """``sound_frames`` follow those that each fault may spoil. The start is fault "start"."""
        config, timing = self._config, self._timing
        faults = {"start": Fault(may_spoil=_STARTING_FRAMES - 1), **faults}
        resets = [kind for kind in Kind if kind >= Kind.TX_PIXEL_RESET]
        events = [Event(0, kind, self._reset_fs) for kind in resets]
        lines, frames = [CameraLine()], {}
        tops: list[int] = []
        for name, fault in faults.items():
            frames[name] = range(len(tops), len(tops) + max(1, fault.may_spoil) + sound_frames)
            for index in frames[name]:
                struck = fault if index == frames[name][0] else Fault()
                tops.append(len(lines) + timing.down.sync + timing.down.back)
                lines += self._camera_frame(index, struck.camera)
                events += self._events(struck, index, tops[-1])
        # The last frame is still on its way to the display.
        lines += [CameraLine()] * (
            LinkSizes(config).delay_lines + 2 * timing.delay_lines + 6 * config.strip_height + 1
        )
        tops.append(len(lines))
        # Only these are tied to the ends' pins, so other timings share their program.
        tied = Timing(timing.across, timing.down, delay_lines=timing.delay_lines)
        program = link.build(config, tied, verilator, **self._rate)
        shown = link.run(program, config, timing, self.link_fs, self._pictures, lines, events)
        times = [top * timing.line_fs for top in tops]
        return {name: self._judge(faults[name], frames[name], times, shown) for name in faults}

    @property
    def _reset_fs(self) -> int:
        return _RESET_CLOCKS * max(self.link_fs, self._timing.clock_fs)

    def _camera_frame(self, index: int, fault: str) -> list[CameraLine]:
        (sync, back, height, front), width = self._timing.down, self._timing.across.active
        top = index % len(self._pictures) * height
        rows = [CameraLine(False, width, top + row) for row in range(height)]
        change = {"short line": -width // 3, "long line": self._timing.across.front}.get(fault, 0)
        rows[height // 2] = rows[height // 2]._replace(transfers=width + change)
        ends = {"short frame": height - 3, "long frame": height + 3, "restart": height // 2}
        rows = (2 * rows)[: ends.get(fault, height)]
        blank = CameraLine()
        front += _PAUSE_FRAMES * sum(self._timing.down) * (fault == "pause")
        return [CameraLine(fault != "no vsync")] * sync + [blank] * back + rows + [blank] * front

    def _units(self, index: int) -> list[bytes]:
        """A frame's datagrams, or its words up to the last that holds part of a packet."""
        data, size = self._streams[index % len(self._streams)], self._config.bus_bytes
        if self._config.framing == "rtp":
            return datagrams.split(data)
        return [data[start : start + size] for start in range(0, len(data.rstrip(b"\0")), size)]

    def _struck(self, fault: Fault, index: int) -> list[tuple[Kind, int]]:
        return [(kind, round(share * (len(self._units(index)) - 1))) for kind, share in fault.words]

    def _events(self, fault: Fault, index: int, top: int) -> list[Event]:
        line_fs, height = self._timing.line_fs, self._timing.down.active
        events = [Event(top * line_fs, kind, place) for kind, place in self._struck(fault, index)]
        if fault.spell is not None and fault.from_top:
            events.append(Event(top * line_fs, fault.spell, int(fault.lines * line_fs)))
        elif fault.spell is not None:
            length = int(min(fault.lines, height / 2) * line_fs) or self._reset_fs
            events.append(Event(int((top + height // 2 - 0.3) * line_fs), fault.spell, length))
        return events

    def _modelled(self, fault: Fault, index: int) -> np.ndarray:
        units, is_rtp = self._units(index), self._config.framing == "rtp"
        for kind, place in reversed(self._struck(fault, index)):
            unit = units[place]
            junk = bytes(255 - byte for byte in unit)
            results = {Kind.REPEAT: [unit, unit], Kind.CHANGE: [junk], Kind.INSERT: [junk, unit]}
            units[place : place + 1] = results.get(kind, [])
        data = datagrams.joined(units) if is_rtp else b"".join([*units, bytes(packets.BLOCK)])
        frame = next((reassembler if is_rtp else packets).frames(container.Input(data)))
        return link.row_hashes(self._config, codec.decode(frame.file()))

    def _judge(self, fault: Fault, frames: range, times: list[int], shown: np.ndarray) -> Outcome:
        """A frame of the display belongs to the camera's last that began before it, if it is the
        first to do so.
        """
        height, active = self._timing.down.active, shown["de"] > 0
        tops = np.flatnonzero(active[1:] & ~active[:-1]) + 1
        wrong_rows, is_as_modelled, latency = [], not fault.words, None
        for index in frames:
            own = [top for top in tops if times[index] <= shown["time"][top] < times[index + 1]]
            found = shown[own[0] :][:height] if own else shown[:0]
            if len(found) < height or (found["de"] != self._timing.across.active).any():
                wrong_rows.append(height)
                continue
            wrong_rows.append(int((found["hash"] != self._hashes[index % len(self._hashes)]).sum()))
            latency = float(found["time"][0] - times[index]) / self._timing.line_fs
            if fault.words and index == frames[0]:
                is_as_modelled = bool((found["hash"] == self._modelled(fault, index)).all())
        first, last = np.searchsorted(shown["time"], [times[frames[0]], times[frames[-1] + 1]])
        steps = np.diff(shown["counts"][max(0, first - 1) : last].astype(np.int64), axis=0)
        gains = dict(zip(link.COUNTERS, steps.clip(0).sum(axis=0).tolist(), strict=True))
        counts = {name: gain for name, gain in gains.items() if gain}
        return Outcome(wrong_rows, is_as_modelled, counts, latency, shown[first:last])
