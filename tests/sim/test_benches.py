"""The benches themselves, against stand-ins: they must pass good designs and catch bad ones."""

import numpy as np
import pytest
from amaranth import signed
from amaranth.lib import data
from support.pictures import noise
from support.stand_ins import Echo, Faulty, Replay, Wire

import linespiht
from linespiht.sim.engines import cxxrtl
from linespiht.sim.engines.streams import drive_timed
from linespiht.sim.testing import CoreConfig, Frame, SimulationError, check_core, drive, run_core

ENCODER = CoreConfig(preset="small", max_width=24)
DECODER = CoreConfig("decoder", max_width=24, channels=3)


@pytest.fixture(params=["amaranth", "cxxrtl"])
def engine(request, require):
    if request.param == "cxxrtl":
        require("g++")
    return request.param


def test_drive_keeps_signs_layouts_and_wide_payloads():
    assert drive(Wire(signed(9)), [-256, 0, 254], 3, stalls=1, inputs={"offset": 1}) == [
        -255,
        1,
        255,
    ]
    layout = data.StructLayout({"wide": 70, "small": signed(3)})
    (payload,) = drive(Wire(layout), [{"wide": 1 << 69, "small": -2}], 1)
    assert (payload.wide, payload.small) == (1 << 69, -2)


def test_without_stalls_there_is_a_transfer_every_clock():
    _, trace = drive_timed(Wire(8), range(50), 50)
    assert (trace.cycles, trace.input_stalls) == (50, 0)


def test_stalls_are_seeded_and_have_both_bursts_and_stops():
    first, again, other = (drive_timed(Wire(9), range(500), 500, seed)[1] for seed in (1, 1, 2))
    assert first.in_clocks.tolist() == again.in_clocks.tolist() != other.in_clocks.tolist()
    gaps = np.diff(first.in_clocks)
    assert (gaps == 1).sum() > 100 and gaps.max() > 20
    assert 0 < first.input_stalls < first.cycles - 500


@pytest.mark.parametrize(("count", "message"), [(4, "time-out"), (2, "more than the 2 outputs")])
def test_drive_refuses_too_few_and_too_many_outputs(count, message):
    with pytest.raises(SimulationError, match=message):
        drive(Wire(8), [1, 2, 3], count, patience=100)


def test_both_engines_run_the_same_clocks(require):
    require("g++")
    images = [noise(3, 20), noise(2, 5, seed=1), noise(1, 1), noise(4, 7, seed=2)]
    frames = [images[0], Frame(images[1], bad_settings={"width": 0}), *images[2:]]
    slow, quick = (
        run_core(ENCODER, frames, 7, engine, optimise=0, core=Echo(ENCODER))
        for engine in ("amaranth", "cxxrtl")
    )
    assert slow.outputs == quick.outputs == [images[n].tobytes() for n in (0, 2, 3)]
    assert slow.flag_counts == quick.flag_counts == {"bad_setting": 10}
    for name in ("in_clocks", "out_clocks", "input_stalls", "flags", "clocks"):
        assert np.array_equal(getattr(slow, name), getattr(quick, name)), name


@pytest.mark.parametrize(
    ("fault", "stalls", "message"),
    [
        ("deaf", None, "time-out.* 0 of 8 inputs"),
        ("mute", None, "time-out.* 8 of 8 inputs"),
        ("babbles", None, "outputs that were due"),
        ("drifts", 3, "changed while it was stalled"),
        ("withdraws", 3, "changed while it was stalled"),
    ],
)
def test_a_faulty_core_is_caught(engine, fault, stalls, message):
    core, image = Faulty(ENCODER), np.full((2, 4), Faulty.FAULTS.index(fault))
    with pytest.raises(SimulationError, match=message):
        run_core(ENCODER, [image], stalls, engine, optimise=0, patience=300, core=core)


def test_waveforms_are_written(engine, tmp_path):
    path = tmp_path / "it's été.vcd"
    run_core(ENCODER, [noise(2, 4)], None, engine, optimise=0, vcd=path, core=Echo(ENCODER))
    text = path.read_text()
    assert " running " in text and text.count("\n#") > 30


def test_without_a_compiler_amaranth_simulates(monkeypatch, caplog):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CXX", raising=False)
    assert cxxrtl.find_compiler() is None
    assert run_core(ENCODER, [noise(1, 3)], core=Echo(ENCODER)).engine == "amaranth"
    assert "No C++ compiler" in caplog.text
    with pytest.raises(linespiht.ToolError, match=r"needs a C\+\+ compiler"):
        run_core(ENCODER, [noise(1, 3)], engine="cxxrtl", core=Echo(ENCODER))


@pytest.mark.parametrize(
    ("offset", "place"),
    [(5, "header, byte 5"), (32, "segment 0, byte 0"), (47, "segment 2, byte 3"), (53, "trailer")],
)
def test_a_wrong_byte_is_named(offset, place):
    frame = Frame(noise(3, 16), budget=6)
    stream = bytearray(frame.expected(ENCODER))
    check_core(ENCODER, [frame], engine="amaranth", core=Replay.of_file(ENCODER, stream))
    stream[offset] ^= 1
    with pytest.raises(AssertionError, match=f"frame 0, {place}.*offset {offset}"):
        check_core(ENCODER, [frame], engine="amaranth", core=Replay.of_file(ENCODER, stream))


def test_a_wrong_pixel_is_named():
    image = noise(3, 5, channels=3)
    wrong = image.copy()
    wrong[2, 1, 2] ^= 1
    check_core(DECODER, [image], 1, engine="amaranth", core=Replay.of_image(DECODER, image))
    with pytest.raises(AssertionError, match="segment 2, pixel x=1 y=2, channel 2"):
        check_core(DECODER, [image], engine="amaranth", core=Replay.of_image(DECODER, wrong))
    turned = Replay.of_image(DECODER, image.reshape(5, 3, 3))
    with pytest.raises(AssertionError, match="lines have 3 pixels, the model's 5"):
        check_core(DECODER, [image], engine="amaranth", core=turned)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (noise(1, 25), "width 25 is past the maximum, 24"),
        (noise(1, 4, channels=3), "built for channels 1, not 3"),
        (np.full((1, 4), 256), "sample 256 is outside depth 8"),
        (np.zeros((1, 4)), "a frame is integers"),
    ],
)
def test_a_frame_that_the_core_cannot_take_is_refused(frame, message):
    with pytest.raises(linespiht.ParameterError, match=message):
        run_core(ENCODER, [frame])
