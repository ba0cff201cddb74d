"""The commands sim, synth and demo, and their Python functions."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support.onepass_cores import RGB
from support.pictures import noise, photograph
from support.stand_ins import Replay

import linespiht
from linespiht import demo, hardware, simulation
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo
from linespiht.hw.flow import synth
from linespiht.hw.flow.export import default_name
from linespiht.hw.lib.buffers import SkidBuffer
from linespiht.sim.benches import run

# Every real core here has these options, so that each is compiled once.
SMALL = ["--preset", "small", "--max-width", 48]
IMAGE = photograph(5, 41)


@pytest.fixture
def photo(tmp_path, require):
    require("g++")
    path = tmp_path / 'l\'été "1".png'
    linespiht.write_image(path, IMAGE)
    return path


def test_sim_saves_the_encoders_bytes(cli, photo, tmp_path):
    result = cli("sim", photo, "--bpp", 3, *SMALL, "-o", tmp_path / "a b.lsp", "--json")
    steady = json.loads(result.out)
    assert result.code == 0 and steady["match"] is True
    assert steady["cycles"] > steady["pixels"] == IMAGE.size
    assert (tmp_path / "a b.lsp").read_bytes() == linespiht.encode(IMAGE, bpp=3)
    stalled = json.loads(cli("sim", photo, "--bpp", 3, *SMALL, "--stalls", 0, "--json").out)
    assert stalled["match"] is True and stalled["cycles"] > steady["cycles"]
    assert isinstance(stalled["input_stalls"], int)


def test_sim_takes_an_image_or_a_stream_for_the_decoder(cli, photo, tmp_path):
    stream = linespiht.encode(IMAGE, bpp=3)
    (tmp_path / "stream").write_bytes(stream)
    for source in ([photo, "--bpp", 3], [tmp_path / "stream"]):
        result = cli("sim", *source, "--core", "decoder", *SMALL, "-o", tmp_path / "out.pgm")
        assert result.code == 0 and "pixels equal the model's" in result.out
        saved = linespiht.read_image(tmp_path / "out.pgm")
        assert np.array_equal(saved, linespiht.decode(stream))
        (tmp_path / "out.pgm").unlink()


@pytest.mark.parametrize(("cut", "message"), [(False, "CRC is wrong"), (True, "ends early")])
def test_sim_of_a_damaged_stream_exits_1(cli, photo, tmp_path, cut, message):
    stream = bytearray(linespiht.encode(IMAGE, bpp=3))
    stream[50] ^= 0x10
    (tmp_path / "stream").write_bytes(stream[:72] if cut else stream)
    result = cli("sim", tmp_path / "stream", *SMALL, "--json")
    assert result.code == 1 and message in result.err
    assert json.loads(result.out)["match"] is True


def test_a_mismatch_exits_1_and_names_segment_and_byte(cli, tmp_path, monkeypatch):
    image = noise(3, 8)
    linespiht.write_image(tmp_path / "in.png", image)
    wrong = bytearray(linespiht.encode(image, bpp=4))
    wrong[32 + 4 + 2] ^= 0x80
    monkeypatch.setattr(run, "build_core", lambda config: Replay.of_file(config, wrong))
    options = ["--engine", "amaranth", "-o", tmp_path / "out", "--vcd", tmp_path / "w.vcd"]
    result = cli("sim", tmp_path / "in.png", "--bpp", 4, "--json", *options)
    assert result.code == 1 and "segment 1, byte 2" in result.err
    assert json.loads(result.out)["match"] is False
    assert (tmp_path / "out").read_bytes() == wrong
    assert "$enddefinitions" in (tmp_path / "w.vcd").read_text()


def test_sim_takes_a_video_through_both_cores(cli, photo, tmp_path, monkeypatch):
    # Two runs: of two frames, and of one.
    monkeypatch.setattr(simulation, "_RUN_SAMPLES", 2 * IMAGE.size)
    frames = [photograph(5, 41, seed=seed) for seed in range(3)]
    streams = [linespiht.encode(frame, bpp=3) for frame in frames]
    video, coded, decoded = (tmp_path / name for name in ("in.y4m", "all.lsp", "out.y4m"))
    linespiht.write_frames(video, frames)
    result = cli("sim", video, "--bpp", 3, *SMALL, "-o", coded, "--json")
    assert result.code == 0 and coded.read_bytes() == b"".join(streams)
    assert (json.loads(result.out)["frames"], json.loads(result.out)["pixels"]) == (3, 3 * 205)
    assert cli("sim", coded, *SMALL, "-o", decoded).code == 0
    assert np.array_equal(
        [frame.samples for frame in linespiht.read_frames(decoded)],
        [linespiht.decode(stream) for stream in streams],
    )
    result = cli("sim", coded, *SMALL, "-o", tmp_path / "one.png")
    assert result.code == 2 and "holds one picture" in result.err
    assert not (tmp_path / "one.png").exists()


def test_sim_names_the_damaged_frame_of_a_sequence(photo):
    stream = linespiht.encode(IMAGE, bpp=3)
    damaged = stream[:50] + bytes([stream[50] ^ 1]) + stream[51:]
    result = linespiht.simulate(stream + damaged + stream + bytes(40), preset="small", max_width=48)
    assert result.match and result.damage.startswith("frame 2, ") and len(result.output) == 3


def test_a_scan_decoder_is_not_shown_the_video_record(photo):
    params = replace(linespiht.Params.choose(41, 5, bpp=3), video=VideoInfo(range="full"))
    result = linespiht.simulate(codec.encode(params, IMAGE), preset="small", max_width=48)
    assert result.match and result.damage is None


@pytest.mark.parametrize("core", ["encoder", "decoder"])
def test_blanking_catches_a_scan_core_that_misses_pixels(cli, photo, core):
    result = cli("sim", photo, "--core", core, *SMALL, "--blanking", 20, "--json")
    found = json.loads(result.out)
    assert result.code == 1 and found["match"] and 0 < found["missed"] <= IMAGE.size
    assert f"{found['missed']} of 205 pixels were missed" in result.err


def test_blanking_passes_a_scan_core_that_keeps_up(cli, tmp_path, require):
    require("g++")
    linespiht.write_image(tmp_path / "column.png", IMAGE[:, :1])
    result = cli("sim", tmp_path / "column.png", *SMALL, "--blanking", 500)
    assert result.code == 0 and re.search(r"pixels missed +0", result.out)


def test_progress_counts_rows(photo):
    rows = []
    assert linespiht.simulate(IMAGE, preset="small", max_width=48, progress=rows.append).match
    assert sum(rows) == len(IMAGE)


def test_core_options_come_from_the_image():
    params = linespiht.Params.choose(70, 9, 3, 12, mode="strip", strip_height=4)
    assert hardware.config_for(params) == linespiht.CoreConfig("encoder", "fast", 70, 3, 12, 4)
    assert hardware.core_config(mode="strip").strip_height == 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--mode", "frame"], "mode frame is software only"),
        (["--order", "lists"], "order lists is software only"),
        (["--levels-h", 3], "levels-h 3 is software only"),
        (["--max-width", 40], "width 41 is past the maximum, 40"),
        (["--channels", 3], "built for channels 3, not 1"),
        (["--depth", 4], "outside depth 4"),
        (["--bpp", 0.1], "less than 1 byte"),
        (["--stalls", -1], "stall seed -1"),
        (["--blanking", -1], "blanking -1"),
        (["--blanking", 20, "--stalls", 1], "give blanking or stalls"),
        (["--sampling", "rggb"], "use --order onepass"),
        (["--core", "decoder", "-o", "out.lsp"], "must end in"),
        (["--vcd", "absent/w.vcd"], "no folder"),
    ],
)
def test_a_mistake_exits_2_with_one_line(cli, photo, options, message):
    result = cli("sim", photo, *options)
    assert (result.code, result.out) == (2, "")
    assert message in result.err and result.err.count("\n") == 1


def test_sim_never_overwrites_its_input(cli, photo):
    before = photo.read_bytes()
    assert cli("sim", photo, "--vcd", photo).code == cli("sim", photo, "-o", photo).code == 2
    assert photo.read_bytes() == before


def test_a_stream_takes_no_codec_options():
    stream = linespiht.encode(IMAGE)
    for options, message in [({"bpp": 2}, "coded already"), ({"core": "encoder"}, "is a stream")]:
        with pytest.raises(linespiht.ParameterError, match=message):
            linespiht.simulate(stream, **options)


def test_synth_prints_the_flows_figures(cli, monkeypatch):
    built = []
    monkeypatch.setattr(synth, "measured_component", lambda c: built.append(c) or SkidBuffer(8))
    options = ["synth", "--target", "ice40", "--core", "decoder", "--mode", "strip", "--json"]
    routed, unrouted = (json.loads(cli(*options, *more).out) for more in ([], ["--no-route"]))
    assert built[0] == linespiht.CoreConfig("decoder", strip_height=16)
    assert (routed["ffs"], routed["brams"]) == (18, 0) and routed["luts"] >= 18
    assert routed["fmax_mhz"] > 50 and unrouted["fmax_mhz"] is None
    assert "software only" in cli("synth", "--mode", "frame").err


def test_the_demo_checks_decodes_and_hands_over(cli, photo, tmp_path, monkeypatch):
    monkeypatch.setattr("linespiht.demo._CORE", {"preset": "small", "max_width": 48})
    with_alpha = np.dstack([IMAGE, np.full_like(IMAGE, 255)])
    linespiht.write_image(photo, with_alpha)
    result = cli("demo", photo, "-o", tmp_path / "out")
    assert result.code == 0 and "alpha" in result.err
    stream = (tmp_path / "out" / "photo.lsp").read_bytes()
    assert stream == linespiht.encode(IMAGE, bpp=2)
    decoded = linespiht.decode(stream)
    picture = linespiht.read_image(tmp_path / "out" / "before-after.png").samples
    assert np.array_equal(picture[:, :41], IMAGE) and np.array_equal(picture[:, -41:], decoded)
    psnr = 10 * np.log10(255**2 / np.mean((decoded - IMAGE.astype(float)) ** 2))
    assert f"{psnr:.2f} dB" in result.out and re.search(r"LUTs +\d{3}", result.out)
    (verilog,) = (tmp_path / "out" / "verilog").glob("linespiht_encoder*.v")
    assert "s_axis_tdata" in verilog.read_text()


def test_the_onepass_demo_shows_the_picture_first_and_misses_no_pixel(
    cli, tmp_path, monkeypatch, require
):
    require("g++")
    monkeypatch.setattr(demo, "_CORE", {"max_width": RGB["encoder"].max_width})
    photo, _ = demo.sample_photograph("onepass")
    top = photo._replace(samples=photo.samples[:40])
    monkeypatch.setattr(demo, "sample_photograph", lambda order: (top, "its top"))
    # Verilog and synthesis are the same steps as in the scan demo.
    monkeypatch.setattr(
        demo.Demo, "hand_over", lambda *_: synth.synthesize(SkidBuffer(8), route=False)
    )
    result = cli("demo", "--order", "onepass", "-o", tmp_path)
    assert result.code == 0 and len(re.findall(r"pixels missed +0\n", result.out)) == 2
    assert (
        result.out.index("PSNR") < result.out.index("one-pass encoder") < result.out.index("LUTs")
    )
    assert (tmp_path / "photo.lsp").read_bytes() == linespiht.encode(top, order="onepass", bpp=4)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"channels": 3}, "rgb8_line_w1920"),
        ({"sampling": "444"}, "ycbcr444_8_line_w1920"),
        ({"sampling": "420", "depth": 10}, "ycbcr420_10_strip2_w1920"),
        ({"sampling": "gbrg", "pixels_per_clock": 4, "mode": "strip"}, "gbrg8_strip4_w1920_x4"),
    ],
)
def test_a_onepass_core_is_named_for_its_sampling(options, name):
    config = hardware.core_config(order="onepass", **options)
    assert default_name(config) == f"linespiht_onepass_encoder_fast_{name}"
