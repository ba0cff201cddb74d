"""What is chosen when a core is built, and the ports that follow from it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from ..golden import options
from ..golden.embedded.geometry import Geometry
from ..golden.errors import ParameterError, check_range
from ..golden.framing import link_format, rtp
from ..golden.options import CODEC_OPTIONS, check_fields, default_colour, default_levels, least_rows
from ..golden.params import Params
from ..golden.settings import LEAST_CAP
from ..golden.widths import FRACTION_BITS
from .options import CORE_ONLY_OPTIONS, CoreOptions

HEIGHT_BITS = 16
STEP_BITS = 8
RTP_SETTINGS = data.StructLayout({"ssrc": 32, "payload_type": 7, "frame_ticks": 24})
"""A payload type or a count of ticks that is zero stands for the default."""
_MAX_TRANSFER_BITS = 48
_CARRIED = {"file": "files", "packets": "packets", "rtp": "RTP datagrams", "none": "bare segments"}


class _Derived(str):
    """A framing that was not asked for by name. ``replace`` may change what it follows from."""


@dataclass(frozen=True)
class CoreConfig(CoreOptions):
    """A core's options, checked, and the sizes and ports that follow from them."""

    def __post_init__(self) -> None:
        check_fields(self, CORE_ONLY_OPTIONS)
        self._settle_framing()
        if self.variable_size and not self.is_onepass:
            raise ParameterError(f"variable size needs order onepass, not {self.order}")
        self._settle_screen()
        params = self.params
        # Two spellings of one core must be equal, and have one name.
        object.__setattr__(self, "strip_height", params.strip_height)
        object.__setattr__(self, "sampling", params.sampling)
        is_usual = params.colour == default_colour(self.channels, self.sampling)
        object.__setattr__(self, "colour", None if is_usual else params.colour)
        check_hardware_methods(params)
        if not self.is_onepass and self.pixels_per_clock > 2:
            raise ParameterError(f"{self.pixels_per_clock} pixels per clock need order onepass")
        if self.takes_pairs:
            if (self.core, self.preset, self.strip_height) != ("encoder", "fast", 1):
                raise ParameterError("2 pixels per clock need core encoder, preset fast, mode line")
            deepest = _MAX_TRANSFER_BITS // (2 * self.channels)
            check_range("with 2 pixels per clock, depth", self.depth, 1, deepest)

    def _settle_framing(self) -> None:
        """Gives ``framing`` its value, and the options that it does not use their defaults."""
        asked = None if isinstance(self.framing, _Derived) else self.framing
        if self.ports == "video" and asked in ("file", "none"):
            raise ParameterError(f"ports video need framing packets or rtp, not {asked}")
        packets = self.packets or (self.ports == "video" and asked is None)
        found = options.framing_fields(asked, packets=packets, align=self.align)
        if asked not in options.ONEPASS_FRAMINGS:
            asked = _Derived("packets" if found["packets"] else "file")
        receives = self.core == "decoder" and asked in ("packets", "rtp")
        has_delay = receives and asked == "rtp" and self.ports == "video"
        # Of the decoders, only one with video ports has a ring whose size follows from the MTU.
        is_usual_mtu = asked == "rtp" and (
            self.mtu == options.DEFAULT_MTU or (receives and not has_delay)
        )
        settled = {
            "framing": asked,
            "packets": found["packets"],
            "align": found["align"],
            "mtu": None if is_usual_mtu else self.mtu,
            "link_timeout": self.link_timeout if receives else CoreOptions.link_timeout,
            "max_delay": self.max_delay if has_delay else CoreOptions.max_delay,
        }
        if asked == "none" and self.varies:
            raise ParameterError("framing none has a fixed stride, so its segments cannot vary")
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    def _settle_screen(self) -> None:
        """A decoder has no slices of its own, and only its video ports allow for the bucket."""
        if self.screen and self.variable_size:
            raise ParameterError("screen finds its own steps: give it or variable size, not both")
        checked = self.stream_params
        encodes = self.core == "encoder"
        if checked.bucket == options.DEFAULT_BUCKET or not (encodes or self.ports == "video"):
            object.__setattr__(self, "bucket", None)
        if checked.slice == options.DEFAULT_SLICE or not encodes:
            object.__setattr__(self, "slice", None)

    @cached_property
    def params(self) -> Params:
        """The largest segment that the core takes, as a stream of its own."""
        return Params.choose(
            self.max_width + self.max_width % self.cell[0],
            max(self.cell[1], self.strip_height),
            self.channels,
            self.depth,
            mode="line" if self.strip_height == 1 else "strip",
            strip_height=self.strip_height,
            order=self.order,
            sampling=self.sampling,
            colour=self.colour,
            framing=self.framing,
            mtu=self.mtu,
            align=self.align,
        )

    @property
    def stream_params(self) -> Params:
        """The same, with all that its headers say of the kind of stream."""
        rate: dict[str, Any] = {"varies": True, "budget": LEAST_CAP, "fraction_bits": FRACTION_BITS}
        screen = {name: getattr(self, name) for name in ("screen", "bucket", "slice")}
        return replace(self.params, **screen, **(rate if self.varies else {}))

    @property
    def varies(self) -> bool:
        """Whether segments vary in size, and begin with their length."""
        return self.variable_size or self.screen

    @property
    def bucket_rows(self) -> int:
        """The rows' worth of bytes by which a run of rows may pass its budget."""
        return self.screen * (options.DEFAULT_BUCKET if self.bucket is None else self.bucket)

    @property
    def for_files(self) -> "CoreConfig":
        """The same core, for files on AXI ports."""
        return replace(
            self, packets=False, ports="axi", framing=None, mtu=None, align=None, control="pins"
        )

    @property
    def is_aligned(self) -> bool:
        """Whether each segment starts a new word between the coder and its framing."""
        return self.framing != "file"

    @property
    def is_linked(self) -> bool:
        """Whether the framing is one for a link, which may lose segments."""
        return self.framing in ("packets", "rtp")

    @property
    def needs_rate(self) -> bool:
        """Whether lossless is a bad setting. With packets, such a frame is dropped once coded."""
        return self.varies or self.framing in options.ONEPASS_FRAMINGS

    @property
    def fragment_bytes(self) -> int:
        """The most of a segment that one datagram carries."""
        return rtp.fragment_size(self.mtu or options.DEFAULT_MTU)

    @property
    def is_onepass(self) -> bool:
        return self.order == "onepass"

    @property
    def cell(self) -> tuple[int, int]:
        """A frame's width and height are multiples of these, which hold each colour once."""
        return 1 if self.sampling in (None, "444") else 2, least_rows(self.sampling)

    @property
    def geometry(self) -> Geometry:
        """The bands, shifts and word widths that the core is built for."""
        return self.params.geometry()

    def check(self, params: Params) -> None:
        """Refuses a stream that this core cannot write or read, and says why."""
        check_hardware_methods(params)
        for name in ("order", "channels", "depth", "sampling", "strip_height", "colour"):
            if (asked := getattr(params, name)) != (built := getattr(self.params, name)):
                raise ParameterError(
                    f"the core is built for {name.replace('_', ' ')} {built}, not {asked}"
                )
        if params.framing != self.framing:
            built, asked = (_CARRIED[str(each.framing)] for each in (self, params))
            raise ParameterError(f"the core is built for {built}, not {asked}")
        if params.align != self.align:
            raise ParameterError(f"the core is built for align {self.align}, not {params.align}")
        if params.screen != self.screen:
            raise ParameterError(f"the core is{' not' * params.screen} built for the screen mode")
        if params.varies != self.varies:
            built, asked = ("variable size", "segments of a fixed size")[
                :: -1 if params.varies else 1
            ]
            raise ParameterError(f"the core is built for {built}, not {asked}")
        if self.is_linked:
            link_format.check(params, _CARRIED[params.framing])
        if params.width % self.cell[0] or params.height % self.cell[1]:
            sides = "width and height" if self.cell[1] > 1 else "width"
            raise ParameterError(
                f"a core needs an even {sides} for sampling {self.sampling}, "
                f"not {params.width}x{params.height}"
            )
        if params.width > self.max_width:
            raise ParameterError(f"width {params.width} is past the maximum, {self.max_width}")
        check_range("a core's height", params.height, 1, (1 << HEIGHT_BITS) - 1)
        if params.budget is not None:
            check_range("a core's budget in bytes", params.budget, 1, self.max_budget)

    def check_not_video(self, job: str) -> None:
        if self.ports == "video":
            raise ParameterError(
                f"{job} cannot take ports video, which have two clocks: "
                f"give {'framing rtp' if self.framing == 'rtp' else 'packets'} instead"
            )
        if self.control != "pins":
            raise ParameterError(f"{job} cannot take control {self.control}: its bench drives pins")

    @property
    def label(self) -> str:
        """The options' values. Those after the first seven are left out at their defaults."""
        values = [(getattr(self, field.name), field.default) for field in fields(self)]
        others = [value for value, default in values[7:] if value != default]
        others = [value for value in others if not isinstance(value, _Derived)]
        return "_".join(map(str, [*(value for value, _ in values[:7]), *others]))

    @property
    def bus_bytes(self) -> int:
        needed = self.bytes_per_clock if self.is_onepass else 1
        return (
            1 if self.preset == "small" and needed == 1 and not self.needs_rate else max(4, needed)
        )

    @property
    def bytes_per_clock(self) -> int:
        """What a one-pass core moves inside: half the raw size, in three quarters of the time."""
        return 1 << ceil_log2(-(-self.pixels.size // 12))

    @property
    def holds_segments(self) -> bool:
        """Whether a memory holds the bytes of a whole segment, which limits the budget."""
        return self.is_onepass or (self.packets and self.core == "decoder")

    @property
    def max_budget(self) -> int:
        """A core that holds segments has room for the most that lossless coding can need."""
        if not self.holds_segments:
            return (1 << self.budget_bits) - 1
        samples = self.max_width * self.strip_height * self.channels
        return max(1024, -(-samples * (max(self.depth, 6) + 3) // 8))

    @property
    def budget_bits(self) -> int:
        return self.params.max_budget.bit_length()

    @property
    def pixel(self) -> data.ArrayLayout:
        """From the low bits up. In subsampled YCbCr, Cb and Cr take turns above Y."""
        return data.ArrayLayout(self.depth, 2 if self.sampling in ("422", "420") else self.channels)

    @property
    def takes_pairs(self) -> bool:
        """Whether this is the scan encoder for two pixels a clock."""
        return self.pixels_per_clock == 2 and not self.is_onepass

    @property
    def pixels(self) -> data.ArrayLayout:
        """A transfer: a pixel, or an array of them with the left one first."""
        count = self.pixels_per_clock
        return data.ArrayLayout(self.pixel, count) if count > 1 else self.pixel

    def transfers(self, width: Any) -> Any:
        """For a line, as a number or as logic. The last may have fewer pixels than the rest."""
        count = self.pixels_per_clock
        return (width + (count - 1)) >> exact_log2(count) if count > 1 else width

    @property
    def video(self) -> data.StructLayout:
        return data.StructLayout(
            {"pixel": self.pixels, "starts_frame": 1, "ends_line": 1, "ends_frame": 1}
        )

    @property
    def word(self) -> data.StructLayout:
        """Bytes of the stream, the first in the low bits. ``last`` ends a frame, or a datagram.

        An RTP encoder's also has its datagram's ``length``, and whether that ``ends_frame``.
        """
        sends_rtp = (self.core, self.framing) == ("encoder", "rtp")
        marks = {"length": 16, "ends_frame": 1} if sends_rtp else {}
        return data.StructLayout({"data": 8 * self.bus_bytes, "last": 1, **marks})

    @property
    def settings(self) -> data.StructLayout:
        """``budget`` is the bytes of a full segment, and is ignored if ``lossless``.

        With a variable size it is their cap, and an encoder has the finest ``step`` in quarters.
        """
        sizes = {"width": 16, "height": HEIGHT_BITS, "budget": self.budget_bits, "lossless": 1}
        has_step = self.variable_size and self.core == "encoder"
        return data.StructLayout(sizes | ({"step": STEP_BITS} if has_step else {}))

    @property
    def flags(self) -> tuple[str, ...]:
        """The status outputs. Each is high for one clock each time its fault is found."""
        if self.core == "encoder":
            return ("bad_setting",)
        return {
            "file": ("bad_header", "unsupported", "ended_early", "bad_crc"),
            "packets": ("bad_header", "unsupported", "ended_early", "bad_crc", "lost_segment"),
            "rtp": ("bad_header", "unsupported", "ended_early", "lost_segment"),
            "none": ("unsupported",),
        }[str(self.framing)]

    @property
    def signature(self) -> wiring.Signature:
        """The encoder reads ``settings`` with a frame's first pixel; the decoder reports them.

        A decoder of bare segments is ``given`` them. An encoder may also take ``rtp``, and if its
        segments vary it gives the ``frame_bytes`` that it sent, from a pulse of ``frame_done`` on.
        """
        if self.core == "encoder":
            i, o, settings = self.pixels, self.word, In(self.settings)
        else:
            i, o, settings = self.word, self.video, Out(self.settings)
        ports = {"i": In(stream.Signature(i)), "o": Out(stream.Signature(o)), "settings": settings}
        if (self.core, self.framing) == ("encoder", "rtp"):
            ports["rtp"] = In(RTP_SETTINGS)
        if (self.core, self.framing) == ("decoder", "none"):
            ports["given"] = In(self.settings)
        if self.core == "encoder" and self.varies:
            ports |= {"frame_bytes": Out(32), "frame_done": Out(1)}
        return wiring.Signature(ports | dict.fromkeys(self.flags, Out(1)))


def check_hardware_mode(mode: str) -> None:
    if mode == "frame":
        raise ParameterError("mode frame is software only: a core takes mode line or strip")


def check_hardware_methods(params: Params) -> None:
    """Refuses the methods that exist in the model alone."""
    check_hardware_mode(params.mode)
    if params.signed or params.float_scale:
        kind = "signed" if params.signed else "float"
        raise ParameterError(f"{kind} samples are software only: a core takes unsigned ones")
    if params.order == "onepass":
        return
    levels_h, levels_v = default_levels(params.width, params.height, params.strip_height)
    methods = {name: CODEC_OPTIONS[name].default for name in ("order", "wavelet", "allocation")}
    methods |= {"colour": default_colour(params.channels)}
    for name, built in (methods | {"levels_h": levels_h, "levels_v": levels_v}).items():
        if (asked := getattr(params, name)) != built:
            option = name.replace("_", "-")
            raise ParameterError(f"{option} {asked} is software only: a core has {option} {built}")
