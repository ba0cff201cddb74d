"""Wide transfers, the samplings' packing and video timing, against stand-ins and known answers."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.lib import wiring
from support.stand_ins import Wire

from linespiht.hw.lib.buffers import SkidBuffer
from linespiht.sim.engines import cxxrtl, streams, words
from linespiht.sim.engines.bench import Harness, Stimulus
from linespiht.sim.stimulus import timing, transfers
from linespiht.sim.stimulus.pictures import noise
from linespiht.sim.testing import CoreConfig, Frame, SimulationError, run_core

ONEPASS = CoreConfig(order="onepass", max_width=24, channels=3)


class Pauses(wiring.Component):
    """Has a core's ports. Moves ``count`` transfers of pixels, and rests in ``clocks``."""

    def __init__(self, config, count, clocks):
        self._config, self._count, self._clocks = config, count, clocks
        super().__init__(config.signature)

    def elaborate(self, platform):
        m = Module()
        clock, moved = Signal(16), Signal(16)
        works = ~clock.matches(*self._clocks) & (moved < self._count)
        pixels = self.i if self._config.core == "encoder" else self.o
        m.d.sync += [clock.eq(clock + 1), moved.eq(moved + (pixels.valid & pixels.ready))]
        if self._config.core == "encoder":
            m.d.comb += [self.i.ready.eq(works), self.o.payload.last.eq(1)]
            m.d.sync += self.o.valid.eq(self.i.valid & works & (moved == self._count - 1))
        else:
            marks = self.o.payload
            m.d.comb += [
                self.i.ready.eq(1),
                self.o.valid.eq(works),
                marks.starts_frame.eq(moved == 0),
            ]
            m.d.comb += [marks.ends_line.eq(moved % 5 == 4), marks.ends_frame.eq(moved == 14)]
        return m


def test_both_engines_move_wide_words_in_the_same_clocks(require):
    require("g++")
    rng = np.random.default_rng(0)
    payloads = [int.from_bytes(rng.bytes(24), "little") for _ in range(40)]
    payloads[-1] |= 1 << 194
    plain = Stimulus(payloads, [0] * 40, None, 1, 1 << 194, 40, 300)
    program = cxxrtl.build(Harness(SkidBuffer(195)), optimise=0)
    slots = np.arange(30) * 3 + 5
    for changes in (
        {"stalls": 3},
        {"camera": slots},
        {"display": slots, "arrivals": np.arange(40) * 2 + 9},
        {"reset_after": 17, "display": slots},
    ):
        stimulus = replace(plain, **changes)
        slow = streams.simulate(Harness(SkidBuffer(195)), stimulus)
        quick = cxxrtl.simulate(program, stimulus)
        quick.check(stimulus)
        # The reset loses the two words that the buffer holds.
        kept = payloads[:15] + payloads[17:] if stimulus.reset_after else payloads
        assert slow.payloads == words.as_numbers(quick.payloads) == kept
        for name in ("in_clocks", "out_clocks", "input_stalls", "clocks", "first_valid"):
            assert np.array_equal(getattr(slow, name), getattr(quick, name)), (changes, name)


def test_no_input_is_offered_before_it_arrives():
    arrivals = np.array([4, 4, 9, 30])
    stimulus = Stimulus([1, 2, 3, 4], [0] * 4, None, 4, 0, 4, 100, arrivals=arrivals)
    assert streams.simulate(Harness(Wire(8)), stimulus).in_clocks.tolist() == [4, 5, 9, 30]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"pixels_per_clock": 4}, [0xEEEEEE_EEEEEE_060504_030201, 0xEEEEEE_EEEEEE_0C0B0A_090807]),
        ({"sampling": "422"}, [0x0201, 0x0304, 0x0807, 0x090A]),
        ({"sampling": "420", "pixels_per_clock": 2}, [0x0304_0201, 0xEE0A_EE07]),
    ],
)
def test_pixels_are_packed_as_the_ports_are_documented(options, expected):
    config = CoreConfig(order="onepass", channels=3, **options)
    image = np.arange(1, 13).reshape(2, 2, 3)
    packed = transfers.pixel_words(config, image, config.pixels.size, spare=0xEE)
    assert words.as_numbers(packed) == expected


@pytest.mark.parametrize("sampling", [None, "422", "420"])
def test_the_widest_transfers_unpack_and_their_spare_fields_are_checked(sampling):
    config = CoreConfig(
        order="onepass", channels=3, depth=15, pixels_per_clock=4, sampling=sampling
    )
    image = noise(4, 10, 3, 15)
    if sampling:
        image[:, 1::2, 1:] = image[:, ::2, 1:]
    if sampling == "420":
        image[1::2, :, 1:] = image[::2, :, 1:]
    clean, dirty = (transfers.pixel_words(config, image, config.video.size, n) for n in (0, 1))
    assert np.array_equal(transfers.image_of(config, clean, 4, 10), image)
    with pytest.raises(SimulationError, match="is not zero"):
        transfers.image_of(config, dirty, 4, 10)


@pytest.mark.parametrize(("rests", "missed"), [((19, 20, 21), 0), ((16,), 2), ((18, 24), 1 + 2)])
def test_a_camera_counts_the_pixels_of_each_slot_that_is_refused(rests, missed):
    """Lines of three transfers, the last with one pixel, start at clocks 16, 24 and 32."""
    config = replace(ONEPASS, pixels_per_clock=2)
    core = Pauses(config, 9, rests)
    run = run_core(config, [noise(3, 5, 3)], engine="amaranth", blanking=5, core=core)
    assert run.missed == missed
    if not missed:
        assert run.in_clocks.tolist() == [16, 17, 18, 24, 25, 26, 32, 33, 34]


@pytest.mark.parametrize(("rests", "missed"), [((0, 1, 2), 0), ((0, 1, 2, 28), 1)])
def test_a_display_starts_two_lines_after_the_first_pixel_is_ready(rests, missed):
    config = CoreConfig("decoder", max_width=24)
    file, core = Frame(noise(3, 5)).expected(config), Pauses(config, 15, rests)
    run = run_core(config, [file], engine="amaranth", blanking=3, core=core)
    assert (run.first_valid, run.out_clocks[0], run.missed) == (3, 3 + 2 * 8, missed)


def test_frames_are_apart_by_the_vertical_blanking():
    config = replace(ONEPASS, strip_height=4)
    params = Frame(noise(2, 10, 3), bpp=8).params(config)
    clocks = timing.video_slots(config, [params, params], 20).clocks
    assert clocks[::10].tolist() == [30 * line for line in (2, 3, 13, 14)]


def test_a_link_queues_words_that_come_faster_than_it_moves():
    assert timing.link_arrivals(np.array([0, 1, 2, 50]), 2.5).tolist() == [3, 5, 8, 53]
