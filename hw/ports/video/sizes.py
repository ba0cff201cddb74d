"""The delays and buffers of a video link, which follow from the core's configuration."""

from dataclasses import dataclass, replace

from ....golden.framing import packets
from ...config import CoreConfig
from ...onepass.sizes import Sizes


@dataclass(frozen=True)
class LinkSizes:
    """Times are in lines of the display, from the arrival of a frame's first packet."""

    config: CoreConfig

    @property
    def latest_start(self) -> int:
        """One word can touch two packets, so a frame may begin with its third."""
        return 2 * self.config.strip_height

    @property
    def slack_lines(self) -> int:
        """How much later than the pace of the first a packet may come, and still be used."""
        return self.latest_start + 1

    @property
    def decoder_lines(self) -> int:
        """From a segment entering the decoder to the display's being able to start on it."""
        config = self.config
        if not config.is_onepass:
            return config.strip_height + 3
        sizes = Sizes(replace(config, core="decoder"))
        return config.strip_height + 2 + (sizes.chain.rows_late << sizes.geometry.is_mosaic)

    @property
    def delay_lines(self) -> int:
        """The display starts a frame no sooner than this, and when locked at most two later."""
        return self.slack_lines + self.decoder_lines + 1

    @property
    def packet_bytes(self) -> int:
        """At the highest rate that the buffers are sized for: half the raw size."""
        config = self.config
        raw_bits = config.max_width * config.strip_height * config.pixel.size
        return packets.packet_size(-(-raw_bits // 16))

    @property
    def send_bytes(self) -> int:
        """The encoder gives each packet in a burst, and the last two of a frame together."""
        return 5 * self.packet_bytes // 2

    @property
    def ring_bytes(self) -> int:
        """All that comes while a frame waits for the display, but for what the banks hold."""
        return (self.delay_lines + 3) * self.packet_bytes // self.config.strip_height

    @property
    def line_transfers(self) -> int:
        """A scan core's pace varies, so a FIFO of this size stands between it and the pins."""
        return 0 if self.config.is_onepass else self.config.transfers(self.config.max_width)
