"""A small random segment in the model, as the beats that a one-pass stage takes or gives."""

from dataclasses import replace

import numpy as np

from linespiht import CoreConfig
from linespiht.golden.onepass import plain, quantizer, rate, runs
from linespiht.golden.onepass.geometry import GROUP
from linespiht.golden.onepass.trees import Group
from linespiht.hw.onepass.beats import BLOCK
from linespiht.hw.onepass.sizes import Sizes
from linespiht.hw.spaced.sizes import SpacedSizes, is_spaced


def sizes_of(core="encoder", **options):
    config = CoreConfig(core, **{"order": "onepass", "max_width": 64, "depth": 5} | options)
    return (SpacedSizes if is_spaced(config) else Sizes)(config)


PHASES = sizes_of(channels=3, sampling="420", strip_height=4)
"""Channels that take turns, some of which lack bands, in trees with up to six children."""
LANES = sizes_of(channels=3, pixels_per_clock=2)
SPACED = sizes_of(preset="small")
KINDS = {"phases": PHASES, "lanes": LANES, "spaced": SPACED}


def geometry_of(sizes, width, height=None, budget=1):
    """Of a frame's first segment. With no budget, it is lossless."""
    params = sizes.config.params if budget is None else sizes.geometry.params
    height = height or params.height
    params = replace(params, width=width, height=height, budget=budget)
    return params.onepass_geometry(min(height, params.strip_height))


def frame_of(geometry):
    """The port ``frame``."""
    return {
        "is_active": 1,
        "last_column": geometry.width - 1,
        "last_row": (geometry.params.height >> geometry.is_mosaic) - 1,
        "lossless": geometry.is_lossless,
    }


def beats_of(beats, geometry, backwards=False, in_pairs=False):
    """Where each beat of a frame's only segment lies. ``backwards`` has the finest band first."""
    found, bands = [], list(enumerate(geometry.bands))[:: -1 if backwards else 1]
    for number, band in bands:
        samples = -(-geometry.width >> band.level - 1 + in_pairs)
        for position, start in enumerate(range(0, samples, BLOCK)):
            place = {"band": number, "position": position, "tail": min(BLOCK, samples - start) - 1}
            place |= {"is_first": start == 0, "is_last": start + BLOCK >= samples}
            place |= {"last_row": geometry.rows - 1, "in_last_segment": 1}
            found += [place | {"phase": phase} for phase in range(beats.phases)]
    numbers = [None, *(beat["band"] for beat in found), None]
    rows = [None, *(geometry.bands[beat["band"]].row for beat in found), None]
    for n, beat in enumerate(found, 1):
        beat |= {"starts_row": rows[n - 1] != rows[n], "ends_row": rows[n + 1] != rows[n]}
        beat |= {"starts_segment": n == 1, "ends_segment": n == len(found)}
        beat["starts_band"] = numbers[n - 1] != numbers[n]
    return found


def paced(beats, payloads, pause=0, places=None):
    """With None for an idle clock: ``pause`` before each band, and seeded stalls between positions.

    ``places`` are the payloads' beats, if they have no field for that.
    """
    rng, found = np.random.default_rng(len(payloads)), []
    for payload, beat in zip(payloads, places or [p["beat"] for p in payloads], strict=True):
        stall = rng.choice([0, 0, 0, 1, 2]) if beat["phase"] == 0 else 0
        found += [None] * (stall + pause * beat["starts_band"])
        found += [payload] + [None] * (beats.spacing - 1)
    return found


def padded(values, filler=0, size=GROUP):
    return [*map(int, values), *[filler] * (size - len(values))]


class Segment:
    """Coefficients of all sizes, coded at so many ``bits`` each. None is lossless."""

    def __init__(self, sizes, width=None, height=None, bits=3, seed=0, coefficients=None):
        width = width or (18 if sizes.beats.rows > 1 else 45)
        samples = width * sizes.geometry.channels * sizes.beats.rows
        self.sizes, budget = sizes, bits and 10 + bits * samples // 8
        self.geometry = geometry = geometry_of(sizes, width, height, budget)
        if coefficients is None:
            rng, top = np.random.default_rng(seed), geometry.channel_bits(0)
            shape = geometry.channels, geometry.rows, width
            # Each place has a scale of its own, so that children lie any way below their parents.
            shifts = rng.integers(top // 2, size=shape) + np.resize(
                rng.integers(top, size=16), width
            )
            magnitudes = rng.integers(1 << top, size=shape) >> shifts
            coefficients = magnitudes * rng.choice([-1, 1], shape)
        self.coefficients, self.groups = coefficients, plain._measured(geometry, coefficients)
        self.step, self.switch, found = runs.unpack(geometry, self.encoded)[0]
        self.runs = dict(zip(runs.RUNS, found, strict=True))
        self._by_place = {group.pair: group for group in self.groups}
        for group in self.groups:
            group.count = quantizer.count(group.peak, self.step_of(group))

    @property
    def encoded(self):
        return plain.encode(self.geometry, self.coefficients)

    def step_of(self, group):
        return group.step(self.step, self.switch)

    def spare_bits(self, step):
        geometry = self.geometry
        return rate.capacity(geometry, geometry.budget) - rate.size(geometry, self.groups, step)

    def lanes(self, beat, position=None):
        """The beat's groups. One that is not coded is empty."""
        lanes, x = self.sizes.beats.lanes, beat["position"] if position is None else position
        channels = range(beat["phase"] * lanes, (beat["phase"] + 1) * lanes)
        places = [(beat["band"], x // 2, channel, x % 2) for channel in channels]
        return [self._by_place.get(at, Group(np.zeros(0, int), 0, 0, at, None)) for at in places]

    def beats(self, backwards=False):
        """Each beat, and its groups."""
        places = beats_of(self.sizes.beats, self.geometry, backwards)
        return [(beat, self.lanes(beat)) for beat in places]

    def group_step(self, beat):
        geometry = self.geometry
        before = sum(map(geometry.positions, geometry.bands[: beat["band"]]))
        return self.step - (before + beat["position"] < self.switch)


def facts(group, layout):
    """Those that the layout has, of a stored group's and a profile's."""
    exponents = [quantizer.exponent(value, group.gain) for value in group.values.tolist()]

    def is_significant(exponent, step):
        return exponent >= max(step, 1) and quantizer.count(group.peak, step) > 0

    def escapes(child, step):
        drop = quantizer.count(group.peak, step) - quantizer.count(child.peak, step)
        return drop >= quantizer.ESCAPE

    known = {
        "magnitudes": padded(abs(group.values)),
        "signs": sum(int(value < 0) << n for n, value in enumerate(group.values)),
        "peak": group.peak,
        "far": [sum(group.peak - child.peak >= gap for child in group.children) for gap in (4, 6)],
        "thresholds": padded([sum(is_significant(x, s) for s in range(64)) for x in exponents]),
        "coefficients": len(group.values),
        "children": len(group.children),
        "escaping": [sum(escapes(child, step) for child in group.children) for step in (-2, -1)],
    }
    return {name: known[name] for name in layout.members}


def joined(payloads, run):
    """The bytes that the payloads' fields make. Each must be zero past its length."""
    writer = runs.RunWriter()
    for payload in payloads:
        for value, length in zip(payload[run], payload[f"{run}_lengths"], strict=True):
            assert value >> length == 0
            writer.write(value, length)
    return writer.to_bytes()
