"""The stages that make, keep and read the fields of the four runs, against the model."""

import numpy as np
import pytest
from amaranth.lib import data
from support.clocked import given, play, run, transfers
from support.onepass_segments import (
    KINDS,
    LANES,
    PHASES,
    SPACED,
    Segment,
    beats_of,
    joined,
    paced,
    padded,
    sizes_of,
)

from linespiht.golden.onepass import plain, quantizer
from linespiht.golden.onepass.runs import RUNS, RunWriter
from linespiht.hw.decoder.onepass.counts import CountParser
from linespiht.hw.decoder.onepass.groups import GroupReader
from linespiht.hw.decoder.onepass.runs import RunReader
from linespiht.hw.encoder.onepass.fields import CountCoder, Quantizer
from linespiht.hw.encoder.onepass.runs import RunBuffer
from linespiht.hw.lib.packer import FieldPacker
from linespiht.hw.spaced.coding import HalvedRunBuffer, ShortRunBuffer, SpacedQuantizer
from linespiht.hw.spaced.decoder import SpacedGroupReader

each_kind = pytest.mark.parametrize("sizes", KINDS.values(), ids=KINDS)


def reader_of(sizes, run, is_masked=True):
    """It is given a word of its memory at a time."""
    incoming = data.StructLayout({"data": sizes.runs[run].word_bits, run: 1, "is_last": 1})
    return RunReader(sizes.runs[run], incoming, sizes.placement, is_masked)


def storing(sizes, run, content, path=""):
    """The script that gives a reader its run, and then a word of the next segment's."""
    size = sizes.runs[run].word_bits // 8
    words = [int.from_bytes(content[n : n + size], "little") for n in range(0, len(content), size)]
    script = [
        {f"{path}incoming.valid": 1, f"{path}incoming.payload": {"data": word, run: 1}}
        for word in [*words, (1 << 8 * size) - 1]
    ]
    return [*script, {f"{path}incoming.valid": 0, f"{path}words": len(words)}, {}]


@each_kind
@pytest.mark.parametrize("lossless", [False, True], ids=["fixed-rate", "lossless"])
def test_count_coder_writes_the_models_drops_and_escapes(sizes, lossless):
    segment = Segment(sizes, bits=None if lossless else 3)
    payloads = [
        {"beat": beat, "counts": [group.count for group in groups], "segment_step": segment.step}
        for beat, groups in segment.beats()
    ]
    stage = CountCoder(sizes.beats, sizes.ranges, sizes.placement.deep)
    found = run(stage, paced(sizes.beats, payloads, pause=3), [{"lossless": lossless}])
    assert [joined(found, name) for name in RUNS[:2]] == [segment.runs[name] for name in RUNS[:2]]


@pytest.mark.parametrize(("depth", "preset"), [(8, "fast"), (9, "fast"), (8, "small")])
def test_quantizer_equals_the_model(depth, preset):
    """An odd and an even width of magnitude, since the divider takes two bits at a time."""
    rng, built = np.random.default_rng(depth), sizes_of(depth=depth, preset=preset)
    bits, payloads, expected = built.ranges.magnitude_bits, [], []
    for _ in range(200):
        count, step = int(rng.integers(1, 5)), int(rng.integers(-8, 2 * bits + 2))
        values = (rng.integers(1 << bits, size=count) >> rng.integers(bits)).tolist()
        peak = max(quantizer.exponent(value, 8) for value in values)
        tree_count, signs = quantizer.count(peak, step + 8), int(rng.integers(16))
        planes = quantizer.planes(tree_count, step, bits)
        steps = [quantizer.quantize(value, step, planes) for value in values]
        field = sum(
            (x >> p & 1) << p * count + n for n, x in enumerate(steps) for p in range(planes)
        )
        sent = [signs >> n & 1 for n, x in enumerate(steps) if x]
        expected.append((field, planes * count, sum(x << n for n, x in enumerate(sent)), len(sent)))
        payloads.append(
            {"magnitudes": [values], "signs": [signs], "counts": [tree_count]}
            | {"band_steps": [step], "coefficient_counts": [count]}
        )
        payloads += [None] * (built.beats.spacing - 1)
    kind = Quantizer if preset == "fast" else SpacedQuantizer
    found = run(kind(built.beats, built.ranges, built.placement.deep), payloads, stays=True)
    names = "magnitudes", "magnitudes_lengths", "signs", "signs_lengths"
    assert [tuple(x[name][0] for name in names) for x in found] == expected


def test_packer_and_reader_keep_every_field():
    """Six fields a clock, and a reader that is asked for more than the run has."""
    rng, built = np.random.default_rng(0), sizes_of(depth=8, channels=3, pixels_per_clock=4)
    _, (_, bits), word_bits, *_ = built.runs["escapes"]
    lengths = rng.integers(bits + 1, size=(12, 6))
    fields, model = (rng.integers(1 << bits, size=lengths.shape) % (1 << lengths)), RunWriter()
    for value, length in zip(fields.ravel().tolist(), lengths.ravel().tolist(), strict=True):
        model.write(value, length)
    beats = [
        {"fields": f, "lengths": n} for f, n in zip(fields.tolist(), lengths.tolist(), strict=True)
    ]
    packed = run(FieldPacker(6, bits, word_bits, deep=True), [*beats[:-1], beats[-1] | {"ends": 1}])
    words = [word["word"] for word in packed]
    content = b"".join(word.to_bytes(word_bits // 8, "little") for word in words)
    assert content == model.to_bytes().ljust(len(content), b"\0") and len(words) > 2

    reader, store = reader_of(built, "escapes"), storing(built, "escapes", content)
    asked = [{"lengths": row} for row in lengths.tolist() + [[bits] * 6] * 4]
    found = run(reader, [asked[0] | {"starts": 1}, None, *asked[1:]], store)
    assert [list(beat["fields"]) for beat in found] == fields.tolist() + [[0] * 6] * 4


@pytest.mark.parametrize(
    "build",
    [
        lambda: RunBuffer(LANES.runs["signs"], LANES.placement, lead=10),
        lambda: HalvedRunBuffer(SPACED.runs["magnitudes"], SPACED.placement, lead=10, bits=27),
        lambda: ShortRunBuffer(SPACED.runs["signs"], SPACED.placement, segments=3),
    ],
    ids=["general", "halved", "short"],
)
def test_run_buffer_keeps_each_segments_run_from_the_start_of_a_word(build):
    stage, rng = build(), np.random.default_rng(1)
    fields, size, script, runs = stage.i.payload.fields, len(stage.word) // 8, [], {}
    for count in (9, 1, 12):
        model, payloads = RunWriter(), []
        for n in range(count):
            lengths = rng.integers(len(fields[0]) + 1, size=len(fields)).tolist()
            values = [int(rng.integers(1 << length)) for length in lengths]
            for field in zip(values, lengths, strict=True):
                model.write(*field)
            payloads += [{"fields": values, "lengths": lengths, "ends": n == count - 1}, None, None]
        script += transfers(stage.i, payloads + [None] * stage.latency, stays=True)
        runs[len(script) - 1] = model.to_bytes()
    expected = b"".join(run + bytes(-len(run) % size) for run in runs.values())
    script += [{"pops": 0}, {}, {"pops": 1}] * (len(expected) // size)
    pops, words, lengths = play(stage, script, "pops", "word", "length")
    assert b"".join(word.to_bytes(size, "little") for word in given(pops, words)) == expected
    assert [lengths[clock] for clock in runs] == list(map(len, runs.values()))


def test_run_buffer_says_that_it_is_full_while_the_fields_under_way_still_fit():
    run, lead = PHASES.runs["magnitudes"]._replace(most_words=40, promised_words=1), 10
    stage, bits = RunBuffer(run, PHASES.placement, lead), run.fields.bits
    script = transfers(stage.i, [{"lengths": [bits]}] * 140)
    (is_full,) = play(stage, script, "is_full")
    assert run.most_words <= (is_full.index(1) + lead) * bits / run.word_bits < 64


@each_kind
def test_count_parser_reads_the_models_counts(sizes):
    segment, readers = Segment(sizes), [reader_of(sizes, name) for name in RUNS[:2]]
    stage = CountParser(sizes.beats, sizes.ranges.count_bits, *readers, sizes.placement.deep)
    script = [line for x in RUNS[:2] for line in storing(sizes, x, segment.runs[x], f"{x}.")]
    script.append({"root_bits": quantizer.root_bits(sizes.ranges.top_step, segment.step)})
    places = beats_of(sizes.beats, segment.geometry, in_pairs=True)
    payloads = paced(sizes.beats, [{"beat": beat} for beat in places], pause=stage.latency + 1)
    assert [payload["counts"] for payload in run(stage, payloads, script)] == [
        [[g.count for g in segment.lanes(beat, 2 * beat["position"] + side)] for side in (0, 1)]
        for beat in places
    ]


@each_kind
@pytest.mark.parametrize("bits", [1, 4])
def test_group_reader_gives_the_models_coefficients(sizes, bits):
    segment, readers = (
        Segment(sizes, bits=bits, seed=bits),
        [reader_of(sizes, name, False) for name in RUNS[2:]],
    )
    kind = SpacedGroupReader if sizes is SPACED else GroupReader
    stage = kind(sizes.beats, sizes.ranges, *readers, sizes.placement.deep)
    script = [line for x in RUNS[2:] for line in storing(sizes, x, segment.runs[x], f"{x}.")]
    payloads = [
        {"beat": beat, "counts": [g.count for g in groups], "group_step": segment.group_step(beat)}
        for beat, groups in segment.beats()
    ]
    found = run(stage, paced(sizes.beats, payloads), script)
    decoded = Segment(sizes, coefficients=plain.decode(segment.geometry, segment.encoded)[0])
    expected = [[padded(group.values) for group in groups] for _, groups in decoded.beats()]
    assert [payload["values"] for payload in found] == expected
