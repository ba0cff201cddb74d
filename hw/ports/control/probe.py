"""What the registers need to see of a core, beyond its ports."""

from amaranth import Signal


class Probe:
    """Signals on the pixel clock, which a core with ports drives. Any that it leaves is zero.

    They are not ports, so a core without registers has no logic for them.
    """

    def __init__(self) -> None:
        self.word_moves = Signal()
        """A bus word of the coded stream leaves the encoder, or enters the decoder."""
        self.frame_ends = Signal()
        """An encoder's last word of a frame moves, or a decoder's last pixel."""
        self.width = Signal(16)
        self.height = Signal(16)
        """As the camera or the stream last gave them."""
        self.fifo_words = Signal(24)
        """The bus words that wait in the FIFO beside the link."""
