"""Each option is declared once, and reaches the keywords, their help, the flags and the checks."""

import inspect
import pydoc

import numpy as np
import pytest

import linespiht
from linespiht.golden.options import CODEC_OPTIONS
from linespiht.hardware import core_config
from linespiht.hw.options import CORE_ONLY_OPTIONS, CORE_OPTIONS

RELEASED = {"bpp": None, "mode": "line", "strip_height": None, "depth": None, "levels_h": None}
RELEASED |= {"levels_v": None, "order": "scan", "wavelet": "5/3", "colour": None}
RELEASED |= {"allocation": "embedded"}
IMAGE = np.zeros((2, 8), np.uint8)


def bad_values(options):
    """For each option that has a check of its own, a value that fails it."""
    return [
        (name, option.limits[1] + 1 if option.limits else "other")
        for name, option in options.items()
        if option.limits or option.choices
    ]


@pytest.mark.parametrize("function", [linespiht.encode, linespiht.Encoder])
def test_signature_and_help_show_the_keywords(function):
    defaults = {name: p.default for name, p in inspect.signature(function).parameters.items()}
    assert defaults.items() >= RELEASED.items() and "options" not in defaults
    page = pydoc.render_doc(function, renderer=pydoc.plaintext)
    for name, option in CODEC_OPTIONS.items():
        assert f"{name}: {option.help}".lower() in page.lower()


def test_a_field_of_the_header_is_no_keyword():
    with pytest.raises(TypeError, match=r"encode\(\) got an unexpected keyword argument 'signed'"):
        linespiht.encode(IMAGE, signed=True)
    with pytest.raises(TypeError, match="unexpected keyword argument 'budget'"):
        linespiht.Encoder(8, 2, budget=3)


@pytest.mark.parametrize(("command", "table"), [("encode", CODEC_OPTIONS), ("synth", CORE_OPTIONS)])
def test_every_option_is_a_flag(cli, command, table):
    flags = cli(command, "--help").out.split()
    assert {f"--{name.replace('_', '-')}" for name in table} <= set(flags)


@pytest.mark.parametrize(("name", "value"), bad_values(CODEC_OPTIONS))
def test_codec_options_are_checked(name, value):
    with pytest.raises(linespiht.ParameterError, match=str(value)):
        linespiht.encode(IMAGE, **{name: value})


@pytest.mark.parametrize(("name", "value"), bad_values(CORE_ONLY_OPTIONS))
def test_core_options_are_checked(name, value):
    with pytest.raises(linespiht.ParameterError, match=str(value)):
        core_config(**{name: value})
