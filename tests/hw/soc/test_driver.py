"""The C driver, compiled for the host, and the register map's descriptions."""

import ctypes
import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support.pictures import noise, photograph
from systemrdl import RDLCompiler

import linespiht
from linespiht import CoreConfig
from linespiht.hw.flow.firmware import driver_files, register_files, registers_of
from linespiht.hw.ports.control.map import FAULTS, Access, full_map

MANUAL = Path(__file__).parents[3] / "docs/reference/registers.md"
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
AT = {register.name: register.address // 4 for register in full_map()}
RTP = {"order": "onepass", "framing": "rtp", "variable_size": True}
CORES = [
    CoreConfig(control="axi-lite", **RTP),
    CoreConfig(control="axi-lite", ports="video"),
    CoreConfig("decoder", control="wishbone", packets=True),
    CoreConfig("decoder", control="wishbone", ports="video", **RTP),
]


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)


@pytest.fixture(scope="module")
def driver(tmp_path_factory, require):
    require("gcc")
    write(folder := tmp_path_factory.mktemp("driver"), driver_files())
    # Undefined behaviour stops the process.
    flags = ["-std=c99", *STRICT, "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    command = ["gcc", *flags, "-shared", "-fPIC", "linespiht_driver.c", "-o", "driver.so"]
    subprocess.run(command, cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "driver.so"))
    library.linespiht_rate_follow.restype = ctypes.c_uint8
    for name in ("open", "set_rate", "hold_rate"):
        getattr(library, f"linespiht_core_{name}").restype = ctypes.c_bool
    return library


def opened(driver, config):
    """A core that is plain memory with the right constants. Gives its handle and its words."""
    core, words = ctypes.pointer(ctypes.c_void_p()), (ctypes.c_uint32 * 1024)()
    assert not driver.linespiht_core_open(core, words)
    for register in registers_of(config):
        words[register.address // 4] = sum(field.value << field.low for field in register.fields)
    assert driver.linespiht_core_open(core, words)
    return core, words


def test_a_rate_gives_the_models_budget_and_a_bad_one_changes_nothing(driver):
    options = {"order": "onepass", "sampling": "420", "strip_height": 4}
    core, words = opened(driver, CoreConfig(channels=3, control="wishbone", **options))
    for width, bpp in ((1920, 6), (30, 9.125), (1278, 1.333), (64, None)):
        assert driver.linespiht_core_set_rate(core, width, 10, round(1000 * (bpp or 0)))
        params = linespiht.Params.choose(width, 10, 3, 8, mode="strip", bpp=bpp, **options)
        staged = [words[AT[name]] for name in ("width", "height", "budget", "lossless")]
        assert staged == [width, 10, params.budget or 0, bpp is None]
    before = list(words)
    for bad in ((0, 2, 4000), (1922, 2, 4000), (63, 2, 4000), (64, 3, 4000), (64, 65536, 4000)):
        assert not driver.linespiht_core_set_rate(core, *bad)
    for millibits in (1, 40_000, -1):
        assert not driver.linespiht_core_set_rate(core, 1920, 2, millibits)
    assert list(words) == before


def test_a_core_refuses_the_rates_that_its_stream_lacks(driver):
    core, _ = opened(driver, CORES[0])
    rates = (0, 1999, 2000)
    assert [driver.linespiht_core_set_rate(core, 64, 2, rate) for rate in rates] == [0, 0, 1]


def test_each_fault_has_its_counter(driver):
    core, words = opened(driver, CORES[0])
    for number, fault in enumerate(FAULTS):
        words[AT[f"count_{fault}"]] = 100 + number
    counts = [driver.linespiht_core_count(core, 2 << number) for number in range(len(FAULTS))]
    assert counts == list(range(100, 100 + len(FAULTS)))


@cache
def frame_bytes(scene, step):
    """From a calm picture, scene 0, it fades to a busy and noisy one, scene 4."""
    calm, busy = photograph(4, 256, 3) // 6 + 99, photograph(4, 256, 3, seed=1)
    share = scene / 4
    image = (1 - share) * calm + share * (0.95 * busy + 0.05 * noise(4, 256, 3))
    return len(linespiht.encode(image.astype(np.uint8), step=step / 4))


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("bpp", [2, 4])
def test_a_mean_rate_is_held_over_a_changing_sequence(driver, bpp, delay):
    """With a ``delay``, a frame has begun before the one before it is counted."""
    scenes = [0] * 25 + [4] * 25 + [3, 2, 1] * 3 + [1] * 21 + [2] * 10 + [3] * 10 + [4] * 20
    core, words = opened(driver, CORES[0])
    rate, target = (ctypes.c_int32 * 4)(), round(4 * 256 * bpp / 8)
    driver.linespiht_core_start_rate(core, rate, target, 64)
    steps, sizes = [64] * (1 + delay), []
    for scene in scenes:
        assert not driver.linespiht_core_hold_rate(core, rate)
        sizes.append(frame_bytes(scene, steps.pop(0)))
        words[AT["frame_bytes"]], words[AT["frames"]] = sizes[-1], len(sizes)
        assert driver.linespiht_core_hold_rate(core, rate)
        steps.append(words[AT["step"]])
    assert np.mean(sizes) == pytest.approx(target, rel=0.03)
    assert frame_bytes(4, 64) > 2 * frame_bytes(0, 64)


def test_a_rate_out_of_reach_leaves_the_step_at_its_end_and_no_lasting_debt(driver):
    rate = (ctypes.c_int32 * 4)()
    for target in (0, 1000, 1 << 26, -1):
        driver.linespiht_rate_start(rate, target, 100)
        assert [driver.linespiht_rate_follow(rate, -1) for _ in range(99)][-1] == 255
        assert [driver.linespiht_rate_follow(rate, 0) for _ in range(40)][-1] == 0


@pytest.mark.parametrize("config", CORES, ids=lambda config: config.label)
def test_the_rdl_and_the_header_say_what_the_map_does(config, tmp_path, require):
    require("g++")
    registers = registers_of(config)
    write(tmp_path, register_files("field", "core", registers) | driver_files())
    compiler = RDLCompiler()
    compiler.compile_file(str(tmp_path / "field.rdl"))
    described = {r.inst_name: r for r in compiler.elaborate().top.registers()}
    assert list(described) == [register.name.upper() for register in registers]
    lines = ['#include "field.h"', '#include "linespiht_driver.h"']
    for register, (name, node) in zip(registers, described.items(), strict=True):
        lines.append(f"static_assert(FIELD_REG_{name} == {node.absolute_address});")
        lines.append(f"static_assert(LINESPIHT_REG_{name} == {node.absolute_address});")
        for field, ours in zip(node.fields(), register.fields, strict=True):
            macro = f"FIELD_{name}_{field.inst_name}".removesuffix("_VALUE")
            lines.append(f"static_assert({macro}_MASK == {2 ** (field.high + 1) - 2**field.low});")
            is_fixed = ours.access in (Access.CONSTANT, Access.READ, Access.COUNT)
            assert field.is_sw_writable != is_fixed
            if ours.access is Access.CONSTANT:
                lines.append(f"static_assert({macro}_VALUE == {field.get_property('reset')});")
    (tmp_path / "check.cpp").write_text("\n".join(lines))
    command = ["g++", "-std=c++17", *STRICT, "-fsyntax-only", "check.cpp"]
    subprocess.run(command, cwd=tmp_path, check=True)


def test_the_manual_has_the_real_addresses():
    rows = re.findall(r"^\| (0x\w+) \| (.*) \|", MANUAL.read_text("utf-8"), re.M)
    *named, (first_count, _) = rows
    stated = {
        name.lower(): int(first, 16) // 4 + place
        for first, names in named
        for place, name in enumerate(re.findall(r"`(\w+)`", names))
    }
    counts = {f"count_{name}": int(first_count, 16) // 4 + n for n, name in enumerate(FAULTS)}
    assert stated | counts == AT


def test_the_manuals_example_compiles(tmp_path, require):
    require("gcc")
    example = re.search(r"```c\n(.*?)```", MANUAL.read_text("utf-8"), re.S)[1]
    write(tmp_path, driver_files() | {"example.c": example})
    command = ["gcc", "-std=c99", "-include", "linespiht_driver.h", "-DENCODER_BASE=4096"]
    subprocess.run([*command, "-Werror", "-fsyntax-only", "example.c"], cwd=tmp_path, check=True)
