"""The whole decoder core against the model: sound files, any bytes at all, faults and speed."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.decoder_files import (
    file_of,
    garbage,
    hard_pictures,
    judged,
    largest_coefficients,
    params_of,
    slow_files,
    with_payload,
)
from support.forged import flipped, forged_header, sealed
from support.pictures import noise, photograph

from linespiht.golden.framing import container
from linespiht.golden.stream import codec
from linespiht.hw.config import CoreConfig
from linespiht.hw.decoder.core import worst_case_cycles
from linespiht.sim.benches.run import Frame, run_core
from linespiht.sim.kit import vectors
from linespiht.sim.kit.folder import write_kit

LINE = CoreConfig("decoder", "fast", max_width=600)
STRIP = CoreConfig("decoder", "small", max_width=40, channels=3, depth=16, strip_height=16)


def check(config, files, stalls=None, refused=(), **options):
    """Every file but those ``refused`` must give the model's pixels and its own settings."""
    run = run_core(config, files, stalls, optimise=0, **options)
    shown = [file for file in files if file not in refused]
    assert len(run.outputs) == len(shown)
    for index, (file, image, settings) in enumerate(
        zip(shown, run.outputs, run.reported, strict=True)
    ):
        params = params_of(file)
        assert np.array_equal(image, judged(file)[0]), f"frame {index}: {params}"
        expected = [params.width, params.height, params.budget or 0, params.lossless]
        assert list(settings.values()) == expected
    return run


def flags(run):
    return [LINE.flags[int(bits).bit_length() - 1] for bits in run.flags[:, 1]]


@pytest.mark.parametrize(
    ("stalls", "wide"),
    [(None, [255, 256, 257, 513, 600]), (1, [31, 32, 33])],
    ids=["free", "stalled"],
)
def test_lines_of_every_narrow_width_and_about_a_power_of_two(stalls, wide):
    widths = [*range(1, 18), *wide]
    budgets = [None if (width + bool(stalls)) % 2 else width // 3 + 1 for width in widths]
    files = [file_of(LINE, 1 + (w < 99), w, b) for w, b in zip(widths, budgets, strict=True)]
    assert not flags(check(LINE, files, stalls))


def test_one_bit_strips_of_two():
    config = CoreConfig("decoder", max_width=9, depth=1, strip_height=2)
    files = [file_of(config, 3, 9, None, noise), file_of(config, 2, 4, 3, noise)]
    run = check(config, files, engine="amaranth")
    assert not flags(run)
    assert run.cycles <= sum(worst_case_cycles(config, params_of(file)) for file in files)


def test_full_swing_flat_and_near_white_pictures():
    assert not flags(check(LINE, hard_pictures(LINE, 1, 21, budget=4)))


def test_largest_coefficients_do_not_overflow():
    assert not flags(check(LINE, largest_coefficients(LINE, 1, 257)))


def test_truncated_lossless_stream_and_channel_axis():
    image = photograph(3, 50)
    cut = codec.truncate(Frame(image).expected(LINE), 3)
    assert not params_of(cut).fraction_bits
    with_axis = codec.encode(replace(params_of(cut), channel_axis=True), image[..., None])
    run = run_core(LINE, [cut, with_axis], optimise=0)
    assert not flags(run)
    assert [np.array_equal(output, codec.decode(cut)) for output in run.outputs] == [True, True]


def test_every_budget_cuts_the_segment_where_the_model_does():
    files = [file_of(LINE, 1, 11, budget, noise) for budget in range(1, 26)]
    assert not flags(check(LINE, files))


@pytest.mark.parametrize("fraction_bits", [0, 4])
def test_decoding_ends_with_the_lowest_plane(fraction_bits):
    params = replace(LINE.params, width=9, height=8, budget=40, fraction_bits=fraction_bits)
    payload = b"".join(bytes([planes << 2 | 3]) + b"\xb7" * 39 for planes in range(8))
    assert not flags(check(LINE, [with_payload(params, payload)]))


def test_any_payload_gives_the_models_pixels_and_fault():
    files = garbage(LINE, 40, tallest=3, widest=40)
    faults = [fault for _, fault in map(judged, files) if fault]
    assert flags(check(LINE, files)) == faults


@pytest.mark.parametrize("budget", [None, 7])
def test_every_prefix_is_flagged_and_its_frame_finished(budget):
    whole = file_of(LINE, 3, 6, budget)
    prefixes = [whole[:size] for size in range(4, len(whole), 4)]
    refused = [prefix for prefix in prefixes if len(prefix) <= container.HEADER_SIZE]
    run = check(LINE, [*prefixes, whole], refused=refused)
    assert flags(run) == ["ended_early"] * len(prefixes)


def test_each_fault_raises_its_flag_and_the_next_frame_is_exact():
    good, lossless = file_of(LINE, 1, 9, 5), file_of(LINE, 1, 7)
    # A refused file is dropped whole, even though it holds a sound one.
    unsupported = [
        *({name: 3} for name in ("version", "depth", "levels_h", "levels_v", "channels")),
        *({name: 1} for name in ("colour", "wavelet", "order", "allocation")),
        *({"flags": flag} for flag in (2, 4, 128)),
        *({"width": width} for width in (601, 1 << 16 | 1)),
        {"strip_height": 2},
        {"height": 1 << 16},
        {"budget": 1 << LINE.budget_bits},
    ]
    invalid = [{"width": 0}, {"height": 0}, {"flags": 1}, {"magic": b"\x89PNG"}]
    refused = {forged_header(**fields) + good: "unsupported" for fields in unsupported}
    refused |= {forged_header(**fields) + good: "bad_header" for fields in invalid}
    refused |= {flipped(good, at, 1): "bad_header" for at in (0, 3, 4, 16, 27, 31)}
    refused[b"text"] = "bad_header"
    damaged = [
        flipped(good, 33),
        flipped(good, len(good) - 1),
        flipped(lossless, len(lossless) - 4),
    ]
    damaged += [good + bytes(4), good + good, lossless + bytes(40), sealed(good)]
    faults = refused | dict.fromkeys(damaged, "bad_crc")
    run = check(LINE, [file for bad in faults for file in (bad, good)], refused=refused)
    assert flags(run) == list(faults.values())


def test_payload_that_imitates_a_header_is_payload():
    params = replace(LINE.params, width=30, height=2, budget=32)
    assert not flags(check(LINE, [with_payload(params, 2 * forged_header())]))


def test_tiny_frames_pile_up_behind_a_stalled_output():
    files = [file_of(LINE, 1, 1, 3, noise, seed) for seed in range(24)]
    assert not flags(check(LINE, files, stalls=5))


def test_a_pixel_every_clock_at_two_bits_across_frames():
    files = [Frame(photograph(6, 600, seed=seed), bpp=2).expected(LINE) for seed in range(2)]
    # The first lines are left out: until then the decoder has not had time to get ahead.
    assert set(np.diff(check(LINE, files).out_clocks[2 * 600 :])) == {1}


def test_worst_case_bound_holds_and_is_within_reach():
    files = slow_files(LINE, 1, 300)
    shares = [check(LINE, [f]).cycles / worst_case_cycles(LINE, params_of(f)) for f in files]
    assert 0.4 < max(shares) <= 1, shares


@pytest.mark.slow
def test_rgb_strips_from_a_random_state_and_after_a_reset(tmp_path, require):
    """The largest core runs as exported, in Verilator, which builds it several times faster."""
    require("make", "verilator", "g++")
    sizes = [(height, 1 + height * 5 % 9) for height in range(1, 18)] + [(33, 17), (16, 40)]
    files = [file_of(STRIP, h, w, b) for h, w in sizes for b in (None if w < 10 else 999, 6 * w)]
    files += hard_pictures(STRIP, 5, 6, budget=60) + largest_coefficients(STRIP, 16, 17)
    files += garbage(STRIP, 40, tallest=35, widest=20)
    # On a byte bus, a file can be short of a single byte.
    files += [file_of(STRIP, 1, 1, budget)[:-1] for budget in (16, 32, 48, 64, None)]
    files += [file_of(STRIP, 40, 3, 30)[:50], files[0]]
    cases = []
    for file in files:
        image, fault = judged(file)
        words = vectors.file_words(STRIP, file), vectors.video_words(STRIP, image)
        settings = [vectors.settings_of(params_of(file))]
        cases.append(vectors.Case("", *words, settings, {fault: 1} if fault else {}))
    write_kit(tmp_path, STRIP, "decoder", cases, None)
    command = ["make", "verilator", "RESET_AT=1000", "CXXFLAGS=-O0"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=1200)
    assert result.returncode == 0 and "\nPASS: " in result.stdout, result.stdout + result.stderr
