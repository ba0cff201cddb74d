"""The delays and buffers of a video link, which follow from the core's configuration."""

from dataclasses import dataclass, replace

from ....golden.framing import packets, rtp
from ...config import CoreConfig
from ...onepass.sizes import Sizes


@dataclass(frozen=True)
class LinkSizes:
    """Times are in lines of the display, from the arrival of a frame's first packet."""

    config: CoreConfig

    @property
    def slack_lines(self) -> int:
        """How much later than the pace of the first a segment may come, and still be used.

        One word can touch two packets, so a frame may have to begin with its third. Where
        segments vary, the first may be short and so early, and later ones wait behind the bucket.
        """
        config = self.config
        return (2 + config.varies) * config.strip_height + 1 + config.bucket_rows

    @property
    def most_delay(self) -> int:
        """What ``cfg_delay`` can add to that."""
        return self.config.max_delay if self.config.framing == "rtp" else 0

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
        """With no ``cfg_delay``, the display starts a frame between this and two lines later."""
        return self.slack_lines + self.decoder_lines + 1

    @property
    def packet_bytes(self) -> int:
        """At the highest rate that the buffers are sized for: half the raw size."""
        config = self.config
        raw_bits = config.max_width * config.strip_height * config.pixel.size
        return self.sent_bytes(-(-raw_bits // 16))

    def sent_bytes(self, size: int) -> int:
        """What the link carries for a segment of ``size`` bytes."""
        config = self.config
        if config.framing == "packets":
            return packets.packet_size(size)
        datagrams = -(-size // config.fragment_bytes)
        return size + -size % rtp.ALIGNMENT + datagrams * rtp.HEADER_SIZE

    @property
    def send_bytes(self) -> int:
        """The encoder gives each packet in a burst, and the last two of a frame together.

        A datagram also waits there until it is whole.
        """
        config = self.config
        whole = min(config.fragment_bytes, config.max_budget) + 2 * rtp.HEADER_SIZE
        return (5 + 2 * config.bucket_rows) * self.packet_bytes // 2 + whole * (
            config.framing == "rtp"
        )

    @property
    def bucket_bytes(self) -> int:
        """By how much a run of a screen's rows can pass the link's pace."""
        return self.config.bucket_rows * self.packet_bytes

    @property
    def ring_bytes(self) -> int:
        """All that comes while a frame waits for the display, but for what the banks hold.

        With jitter, the earliest frames come half of it before those that the display follows.
        """
        lines = self.delay_lines + 3 + 3 * self.most_delay // 2
        return lines * self.packet_bytes // self.config.strip_height + self.bucket_bytes

    @property
    def line_transfers(self) -> int:
        """A scan core's pace varies, so a FIFO of this size stands between it and the pins."""
        return 0 if self.config.is_onepass else self.config.transfers(self.config.max_width)
