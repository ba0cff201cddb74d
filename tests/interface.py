"""Lists the public interface of the linespiht on the path: ``python tests/interface.py``.

Each line is one fact that a user's program may rely on. The lines of a release are kept in
conformance/interface-VERSION.txt, and every later release must still give all of them.
"""

import argparse
import dataclasses
import inspect
import os
import re
from importlib import import_module
from pathlib import Path
from unittest import mock

from amaranth import Shape

import linespiht
from linespiht.cli import _parser
from linespiht.hw.axi import AxiCore
from linespiht.hw.cores import build_core
from linespiht.hw.ports.control.map import full_map
from linespiht.hw.ports.top import top_component
from linespiht.sim import testing

_NAMES = {
    "linespiht": linespiht.__all__,
    "linespiht.sim.testing": testing.__all__,
    "linespiht.hw.axi": ["AxiCore"],
    "linespiht.hw.cores": ["build_core"],
    "linespiht.hw.encoder.core": ["worst_case_cycles"],
    "linespiht.hw.decoder.core": ["worst_case_cycles"],
    "linespiht.hw.soc.ethernet": ["EthernetEnd"],
    "linespiht.hw.soc.litex_core": ["LinespihtCore", "add_linespiht"],
}
_CORES = [
    {},
    {"preset": "small", "max_width": 1024},
    {"channels": 3, "depth": 12, "strip_height": 4},
    {"packets": True},
    {"order": "onepass", "preset": "small", "max_width": 640},
    {"order": "onepass", "channels": 3, "packets": True},
    {"order": "onepass", "channels": 3, "pixels_per_clock": 4, "max_width": 3840},
    {"order": "onepass", "channels": 3, "depth": 10, "sampling": "422", "strip_height": 2},
    {"order": "onepass", "depth": 12, "sampling": "rggb", "pixels_per_clock": 2},
    {"order": "onepass", "channels": 3, "ports": "video"},
    {"ports": "video"},
    {"order": "onepass", "framing": "none", "channels": 3},
    {"order": "onepass", "framing": "rtp", "channels": 3},
    {"order": "onepass", "framing": "rtp", "channels": 3, "ports": "video"},
    {"order": "onepass", "variable_size": True, "packets": True},
    {"order": "onepass", "screen": True, "channels": 3},
    {"order": "onepass", "control": "axi-lite"},
    {"order": "onepass", "control": "wishbone", "ports": "video"},
]
_HEADERS = Path(__file__).parents[1] / "native" / "include"
_PLAIN = (type(None), bool, int, float, str, tuple)


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        where = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
        yield f"{name} takes {parameter.name}{where}"
        if parameter.default is not parameter.empty:
            shown = repr(parameter.default) if isinstance(parameter.default, _PLAIN) else "a value"
            yield f"{name} defaults {parameter.name} to {shown}"


def members(name, kind):
    is_ours = [base for base in kind.__mro__ if base.__module__.startswith("linespiht")]
    names = {member for base in is_ours for member in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for member in sorted(member for member in names if not member.startswith("_")):
        yield f"{name} has {member}"
        if callable(method := getattr(kind, member, None)):
            yield from parameters(f"{name}.{member}", method)
    if issubclass(kind, tuple):
        yield f"{name} unpacks to {', '.join(kind._fields)}"
    if issubclass(kind, Exception):
        yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-3])


def python_names():
    for module, names in _NAMES.items():
        for short in names:
            name, value = f"{module}.{short}", getattr(import_module(module), short)
            yield f"{name} exists"
            if inspect.isclass(value):
                yield from members(name, value)
            if not (inspect.isclass(value) and issubclass(value, Exception)):
                yield from parameters(name, value)


def flags(command, parser):
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from flags(f"{command} {name}", subparser)
            continue
        for flag in action.option_strings or [f"argument {positional.index(action)}"]:
            yield f"{command} takes {flag}"
            yield from (f"{command} takes {flag} {choice}" for choice in action.choices or ())
            if not action.required:
                yield f"{command} can do without {flag}"
            if action.default not in (None, argparse.SUPPRESS):
                yield f"{command} defaults {flag} to {action.default}"


def commands():
    """As on a machine with two cores, since the default of --threads follows their number."""
    with mock.patch.object(os, "sched_getaffinity", return_value={0, 1}, create=True):
        return flags("linespiht", _parser())


def ports():
    for core in ("encoder", "decoder"):
        for options in _CORES:
            config = linespiht.CoreConfig(core, **options)
            is_plain = (config.ports, config.control) == ("axi", "pins")
            for build in (build_core, AxiCore) if is_plain else [top_component]:
                component, name = build(config), f"{build.__name__} {core} {options}"
                component._MustUse__used = True
                found = [
                    f"{member.flow.name} {'.'.join(map(str, path))}: "
                    f"{Shape.cast(member.shape).width}"
                    for path, member, _ in component.signature.flatten(component)
                ]
                yield from (f"{name} has {port}" for port in found)
                # An input that a user's design does not drive would change what it does.
                yield f"{name} has {sum(port.startswith('In') for port in found)} inputs"


def registers():
    for register in full_map():
        for field in register.fields:
            place = f"{register.address:#05x}, from bit {field.low}"
            yield f"register {register.name} has {field.name} at {place}: {field.access.value}"


def c_declarations(header):
    """A struct is one fact, since callers allocate it. An enum may grow at its end."""
    text = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
    yield from re.findall(r"#define \w+ \d+", text)
    text = " ".join(re.sub(r"#.*", "", text).split())
    yield from re.findall(r"LINESPIHT_API ([^;]*)", text)
    yield from re.findall(r"typedef struct \w+ {.*?}", text)
    for name, members in re.findall(r"enum (\w+) {(.*?)}", text):
        for place, member in enumerate(map(str.strip, members.split(","))):
            yield f"enum {name} has {member}" + ("" if "=" in member else f" = {place}")


def facts():
    headers = sorted(_HEADERS.glob("*.h"))
    in_c = (f"{header.name}: {fact}" for header in headers for fact in c_declarations(header))
    return [*python_names(), *commands(), *ports(), *registers(), *in_c]


if __name__ == "__main__":
    print("\n".join(facts()))
