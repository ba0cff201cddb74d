"""The ports by which a coder and a framing meet. ``lib/segments.py`` says what passes there."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import Out

from .config import CoreConfig
from .lib.segments import SegmentBudget, SegmentBus, burst_word, head, packed


def segment_bus(config: CoreConfig) -> SegmentBus:
    sizes = config.bytes_per_clock, config.bus_bytes, config.budget_bits, config.strip_height
    return SegmentBus(*sizes, config.is_aligned, config.varies)


def segment_budget(config: CoreConfig) -> SegmentBudget:
    return SegmentBudget(config.budget_bits, config.strip_height, config.screen and config.depth)


def coded_segments(config: CoreConfig) -> wiring.Signature:
    """From an encoder. Its framing takes a frame's settings before any of its words."""
    return _segments(config, config.settings, packed(8 * config.bus_bytes))


def found_segments(config: CoreConfig) -> wiring.Signature:
    """For a decoder. Its framing offers nothing of a frame until the settings are taken."""
    frame = data.StructLayout({"settings": config.settings, "has_fraction": 1})
    return _segments(config, frame, burst_word(config.bytes_per_clock if config.is_onepass else 1))


def _segments(config: CoreConfig, frame: data.Layout, word: data.Layout) -> wiring.Signature:
    shapes = {"frames": frame, "heads": head(config.budget_bits), "words": word}
    return wiring.Signature({name: Out(stream.Signature(shape)) for name, shape in shapes.items()})
