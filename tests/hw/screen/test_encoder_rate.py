"""The screen encoder's control of its rate, stage by stage against the model."""

import numpy as np
import pytest
from amaranth.lib import data
from support.clocked import given, plain, play, put, simulate, transfers
from support.screen_rows import LANES, each_lanes, marks_of, paced

from linespiht import CoreConfig
from linespiht.golden.params import Params
from linespiht.golden.screen import bucket, choices
from linespiht.golden.screen.geometry import BLOCK, ScreenGeometry
from linespiht.hw.screen.encoder.bucket import Bucket
from linespiht.hw.screen.encoder.budgets import WaveletBudgets
from linespiht.hw.screen.encoder.decider import Decider
from linespiht.hw.screen.encoder.divider import Divider
from linespiht.hw.screen.encoder.gate import NARROW_ROW, RowGate
from linespiht.hw.screen.encoder.limiter import Limiter
from linespiht.hw.screen.encoder.terms import Amounts, FrameTerms
from linespiht.hw.screen.lanes import REST_CLOCKS
from linespiht.hw.screen.sizes import ScreenSizes

CONFIG = CoreConfig(order="onepass", channels=3, screen=True, max_width=16384)
FRAME = ScreenSizes(CONFIG).frame


def amounts_for(bucket_rows):
    return Amounts(CONFIG.max_budget, CONFIG.max_width // BLOCK, bucket_rows)


def geometry_of(width, budget, depth=8):
    return ScreenGeometry(
        Params.choose(width, 1, 3, depth, screen=True, bpp=8 * (budget + 0.01) / width)
    )


def terms_of(geometry, bucket_rows):
    header, margin = geometry.header_bytes(True), choices.wavelet_margin(geometry)
    return {
        "is_active": 1,
        **{name: getattr(geometry, name) for name in ("budget", "longest", "blocks")},
        "bare_header": geometry.header_bytes(False),
        "header": header,
        "margin": margin,
        "reserve": choices.reserve(geometry),
        "set_aside": 8 * (header + margin) + choices.reserve(geometry) * geometry.blocks,
        "size": bucket_rows * geometry.budget,
        "scale": max(bucket_rows, bucket.LEAST_SCALE) * geometry.budget,
    }


def test_divider_gives_the_quotient_and_the_remainder():
    cases = [
        (high, low, divisor)
        for divisor in (1, 6, 7)
        for high in (0, divisor - 1)
        for low in range(16)
    ]
    script = []
    for high, low, divisor in cases:
        script += [{"loads": 1, "high": high, "low": low, "divisor": divisor}, *[{"loads": 0}] * 9]
    found = play(Divider(4, 3), script, "quotient", "remainder", "is_busy")
    assert list(zip(*found, strict=True))[9::10] == [
        (*divmod(16 * a + b, c), 0) for a, b, c in cases
    ]


@pytest.mark.parametrize("bucket_rows", [0, 8, 63])
def test_terms_equal_the_models_as_soon_as_they_are_active(bucket_rows):
    geometries = [
        geometry_of(*each) for each in [(1, 20), (17, 900), (1920, 961), (16383, 66000), (640, 40)]
    ]
    script = []
    for geometry in geometries:
        width = geometry.params.width
        frame = {name: getattr(geometry, name) for name in ("length_bytes", "block_run_bytes")}
        script += [
            {"is_busy": 0},
            {"is_busy": 1, "settings": {"width": width, "budget": geometry.budget}},
        ]
        script += [
            {"frame": {"last_column": width - 1}},
            {"frame": frame | {"last_column": width - 1}},
        ]
        script += [{}] * 56
    stage = FrameTerms(amounts_for(bucket_rows), 8, CONFIG.settings, FRAME)
    (found,) = play(stage, script, "terms")
    for number, geometry in enumerate(geometries):
        active = [plain(each) for each in found[60 * number + 1 :][:59] if each.is_active]
        assert active and all(each == terms_of(geometry, bucket_rows) for each in active)


def modelled_frame(geometry, depth, rows, rng):
    """A ``Chooser`` on random measures. Gives, for each row, what each stage takes and gives."""
    chooser, zone_above, found = choices.Chooser(geometry, 4), 0, []
    for y in range(rows):
        level, zone = chooser._bucket.level, chooser._bucket.zone
        chooser.start_row(y % 7 == 0)
        # Quiet rows let an alert run out.
        most = 40 if 12 < y < 80 else rng.choice([30, 200, 40 + 48 * depth])
        sizes = rng.integers(most, size=geometry.blocks) * (rng.random(geometry.blocks) < 0.8)
        details = rng.integers(rng.choice([1, 20, 129]), size=geometry.blocks)
        if 12 < y < 80 and y % 2:
            sizes[rng.integers(len(sizes)) :] = 40 + 48 * depth
            details //= 3
        row = {
            "level": level,
            "zone": zone_above,
            "in_top_row": y % 7 == 0,
            "spare": chooser._spare,
        }
        row["measures"] = list(zip(sizes.tolist(), details.tolist(), strict=True))
        row["decisions"] = [chooser.decide(*each) for each in row["measures"]]
        names = ("has_exact", "has_lossy", "is_short", "demand")
        row["totals"] = {name: int(getattr(chooser, f"_{name}")) for name in names}
        row["totals"] |= {"exact_bits": chooser._exact_bits + 7, "ends_frame": int(y == rows - 1)}
        row["limit"] = chooser.limit()
        chooser.end_row(row["limit"], row["limit"] - int(rng.integers(row["limit"] // 3)))
        found.append(row)
        zone_above = zone
    return found


@pytest.mark.parametrize(("lanes", "width"), [(LANES[0], 49), (LANES[2], 257)], ids=["x1", "x4"])
def test_decider_equals_the_chooser(lanes, width):
    geometry, rng = geometry_of(width, 40 + width // 2, lanes.depth), np.random.default_rng(0)
    rows, lines, spares = modelled_frame(geometry, lanes.depth, 24, rng), [], []
    for row in rows:
        shared, line = {"zone": row["zone"], "ends_frame": row["totals"]["ends_frame"]}, []
        measures = iter(row["measures"])
        for marks in marks_of(lanes, width, row["in_top_row"]):
            size, detail = next(measures) if marks["ends_block"] else (1, 1)
            line.append(shared | {"marks": marks, "size": size, "detail": detail})
        lines.append(line)
    decider, payloads, spares = Decider(lanes, amounts_for(4)), paced(lines), iter(rows)
    script = transfers(decider.i, payloads)
    script[0]["terms"] = terms_of(geometry, 4)
    for line, payload in zip(script, payloads, strict=True):
        if payload and payload["marks"]["starts_row"]:
            line["first_spare"] = next(spares)["spare"]
    found = play(decider, script, "o.valid", "o.payload", "totals.valid", "totals.payload")
    decisions = [each for row in rows for each in row["decisions"]]
    assert [each["is_exact"] for each in given(*found[:2])] == decisions
    assert given(*found[2:]) == [row["totals"] for row in rows]
    assert any(row["totals"]["is_short"] for row in rows)


def test_limiter_equals_the_chooser():
    geometry, rng = geometry_of(400, 260), np.random.default_rng(0)
    rows = [row for count in (11, 90) for row in modelled_frame(geometry, 8, count, rng)]
    limiter, script = Limiter(amounts_for(4)), []
    for row in rows:
        script += [{"level": row["level"], "terms": terms_of(geometry, 4)}, *[{}] * 3]
        script += [{"i.valid": 1, "i.payload": row["totals"]}, *[{"i.valid": 0}] * 4]
    *limits, spares = play(limiter, [*script, {}], "o.valid", "o.payload", "first_spare")
    assert [each["limit"] for each in given(*limits)] == [row["limit"] for row in rows]
    assert spares[limiter.SPARE_CLOCKS :: 9] == [row["spare"] for row in rows]


@pytest.mark.parametrize("bucket_rows", [0, 3, 16])
def test_bucket_equals_the_model_from_frame_to_frame(bucket_rows):
    geometry, rng = geometry_of(400, 201), np.random.default_rng(bucket_rows)
    stage, lengths = Bucket(amounts_for(bucket_rows)), []

    async def pulse(ctx, name, payload):
        put(ctx, stage, {f"{name}.valid": 1, f"{name}.payload": payload})
        await ctx.tick()
        put(ctx, stage, {f"{name}.valid": 0})

    async def bench(ctx):
        ctx.set(stage.terms, terms_of(geometry, bucket_rows))
        for height in (1, 30, 2, 9):
            model, zone_above = bucket.Bucket(geometry.budget, bucket_rows), None
            for y in range(height):
                if len(lengths) == bucket.LAG:
                    assert not ctx.get(stage.permits.valid)
                    await pulse(ctx, "lengths", lengths.pop(0))
                await ctx.tick().repeat(26)
                assert ctx.get(stage.permits.valid) and ctx.get(stage.level) == model.level
                assert zone_above in (None, ctx.get(stage.permits.payload))
                ctx.set(stage.permits.ready, 1)
                await ctx.tick()
                ctx.set(stage.permits.ready, 0)
                await ctx.tick().repeat(20)
                assert ctx.get(stage.zone) == (zone_above := model.zone)
                limit = int(rng.choice([9, 150, geometry.budget + model.level * 3 // 4]))
                lengths.append(int(rng.integers(limit // 2, limit + 1)))
                model.spend(limit, lengths[-1])
                await pulse(ctx, "limits", {"limit": limit, "ends_frame": y == height - 1})

    simulate(stage, bench)


def test_wavelet_budget_is_what_the_limit_leaves():
    geometry, rng = geometry_of(400, 201), np.random.default_rng(0)
    note = data.StructLayout({"has_exact": 1, "quads": 4, "pixels": 5, "values": 6})
    script, expected = [{"terms": terms_of(geometry, 8)}], []
    for zone in range(bucket.ZONES):
        lengths = {run: int(rng.integers(16)) * (zone % 2) for run in ("quads", "pixels", "values")}
        script += [{"limits.valid": 1, "limits.payload": {"limit": 100 + zone}, "zone": zone}]
        script += [
            {
                "limits.valid": 0,
                "zone": 0,
                "notes.valid": 1,
                "notes.payload": lengths | {"has_exact": zone % 2},
            }
        ]
        script += [{"notes.valid": 0}] * 9
        budget = 100 + zone - geometry.header_bytes(zone % 2) - sum(lengths.values())
        expected.append((budget, choices.zone_floor(zone, 10)))
        script += [{"ends": 1}, {"ends": 0}, {}] * bucket.LAG * (zone % bucket.LAG == 3)
    budgets, floors, ends = play(
        WaveletBudgets(amounts_for(8), 10, note), script, "budget", "floor", "ends"
    )
    assert [(budgets[t + 1], floors[t + 1]) for t in np.flatnonzero(ends)] == expected


@each_lanes
@pytest.mark.parametrize("count", [3, NARROW_ROW + 1])
def test_gate_rests_after_each_row_and_counts_slices_and_frames(lanes, count):
    width, rng, found, clocks = (
        count * lanes.number - lanes.number // 2,
        np.random.default_rng(0),
        [],
        [],
    )
    gate, colours = (
        RowGate(lanes, 2, FRAME),
        rng.integers(99, size=(5 * count, lanes.number)).tolist(),
    )

    async def bench(ctx):
        waiting = list(colours)
        put(ctx, gate, {"frame": {"last_column": width - 1, "last_row": 2}})
        put(ctx, gate, {"permits.valid": 1, "permits.payload": 5})
        for clock in range(650):
            put(ctx, gate, {"is_active": clock > 110, "has_room": clock > 130 or clock % 3 > 0})
            put(ctx, gate, {"i.valid": bool(waiting), "i.payload": (waiting or colours)[0]})
            if waiting and ctx.get(gate.i.ready):
                waiting.pop(0)
            if ctx.get(gate.o.valid):
                found.append(plain(ctx.get(gate.o.payload)))
                clocks.append(clock)
            await ctx.tick()

    simulate(gate, bench)
    rows = [
        (marks, 5 * (y > 0), y == 2)
        for y in (0, 1, 2, 0, 1)
        for marks in marks_of(lanes, width, y != 1)
    ]
    assert [(each["marks"], each["zone"], each["ends_frame"]) for each in found] == rows
    assert [each["colours"] for each in found] == colours
    rest = REST_CLOCKS if count > NARROW_ROW else NARROW_ROW
    assert {*np.diff(clocks[count - 1 :: count])} == {count + rest}
