"""The two stages of the one-pass encoder that can make its input wait."""

import numpy as np
import pytest
from amaranth.lib import data
from support.clocked import plain, put, simulate
from support.onepass_segments import sizes_of

from linespiht.hw.encoder.onepass.intake import FrameIntake
from linespiht.hw.encoder.onepass.pacer import RowPacer

SETTINGS = [
    {"width": width, "height": height, "budget": budget}
    for width, height, budget in [(1, 1, 9), (1, 1, 8), (2, 1, 9), (1, 2, 9), (9, 3, 9), (0, 1, 9)]
]


@pytest.mark.parametrize(
    ("pixels", "rows", "deep"), [(1, 1, False), (1, 1, True), (4, 1, True), (4, 2, True)]
)
def test_intake_marks_rows_and_changes_settings_only_when_idle(pixels, rows, deep):
    """Tiny frames, some bad, under stalls. Settings are another frame's but with a first pixel."""
    config = sizes_of(depth=8, pixels_per_clock=pixels, strip_height=rows).config
    rng = np.random.default_rng(pixels)
    stage, offers, expected, frames = FrameIntake(config, deep), [], [], []
    # A frame that is compared with the one before the last must not slip in after that.
    there_and_back = [SETTINGS[n] for n in (0, 0, 0, 1) * 6]
    for settings in [*there_and_back, *rng.choice(SETTINGS, 30).repeat(rng.choice([1, 2, 10], 30))]:
        count = config.transfers(settings["width"])
        frames += [settings] * (count > 0)
        for n in range(max(1, count * settings["height"])):
            offers.append((len(offers) % 256, rng.choice(SETTINGS) if n else settings))
            is_last = n == count * settings["height"] - 1
            expected += [(offers[-1][0], (n + 1) % count == 0, is_last)] if count else []
    found, announced, flags = [], [], []

    async def bench(ctx):
        sent = done = ended = quiet = 0
        for _ in range(20 * len(offers)):
            is_offered, is_ready = sent < len(offers) and rng.random() < 0.9, ctx.get(stage.i.ready)
            pixel, settings = offers[min(sent, len(offers) - 1)]
            is_done = done < min(ended, len(announced)) and rng.random() < 0.3
            ctx.set(stage.i.payload.as_value(), pixel)
            put(ctx, stage, {"i.valid": is_offered, "settings": settings, "frame_done": is_done})
            put(ctx, stage, {"o.ready": rng.random() < 0.8, "frames.ready": rng.random() < 0.7})
            assert ctx.get(stage.i.ready) == is_ready
            held = {name: ctx.get(stage.frames.payload[name]) for name in settings}
            if len(announced) > done:
                assert ctx.get(stage.is_busy) and all(held == x for x in announced[done:])
            if ctx.get(stage.frames.valid & stage.frames.ready):
                announced.append(held)
            if ctx.get(stage.o.valid & stage.o.ready):
                out = ctx.get(stage.o.payload)
                ended += expected[len(found)][2]
                found.append((out["pixel"].as_bits(), out["ends_row"]))
            flags.append(ctx.get(stage.bad_setting))
            sent, done = sent + (is_offered and is_ready), done + is_done
            quiet += (sent, done) == (len(offers), len(frames))
            if quiet > 8:
                break
            await ctx.tick()
        assert not ctx.get(stage.is_busy)

    simulate(stage, bench)
    assert found == [transfer[:2] for transfer in expected] and announced == frames
    assert sum(flags) == len(offers) - len(expected) > 0


@pytest.mark.parametrize(("rows", "rows_out"), [(1, 3), (4, 10)])
def test_pacer_pads_rows_to_blocks_and_adds_the_idle_rows_of_a_strip(rows, rows_out):
    """Three rows of eleven. A strip of four comes out whole, and six rows late."""
    sizes, rng, found = sizes_of(depth=8, strip_height=rows), np.random.default_rng(rows), []
    marked = data.StructLayout({"pixel": sizes.config.pixels, "ends_row": 1})
    stage = RowPacer(sizes.transfers, sizes.chain, sizes.frame, marked)

    async def bench(ctx):
        ctx.set(stage.frame, {"last_column": 10, "last_row": 2})
        await ctx.tick().repeat(5)
        sent, had_room = 0, False
        for _ in range(40 * rows_out):
            is_offered, has_room = sent < 33 and rng.random() < 0.8, rng.random() < 0.8
            payload = {"pixel": [sent], "ends_row": sent % 11 == 10}
            put(ctx, stage, {"i.valid": is_offered, "i.payload": payload, "has_room": has_room})
            assert had_room or not ctx.get(stage.i.ready)
            sent, had_room = sent + (is_offered and ctx.get(stage.i.ready)), has_room
            if ctx.get(stage.o.valid):
                found.append(plain(ctx.get(stage.o.payload)))
            await ctx.tick()

    simulate(stage, bench)
    assert [x["ends_row"] for x in found] == ([0] * 15 + [1]) * rows_out
    pixels = np.reshape([x["pixels"] for x in found], (rows_out, 16))
    assert pixels[:3, :11].ravel().tolist() == list(range(33))
