"""The ``linespiht`` command.

Each command module has ``register(subparsers)``, and sets ``run`` to a function from the parsed
arguments to the exit code. An error and its notes become one line here. No output can replace
``args.input``.
"""

import argparse
import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from .. import __version__, output
from ..golden.errors import DamagedStreamError, LinespihtError, ToolError
from . import pipes, signals

_FAILED, _MISTAKE = 1, 2
_MODULES = (
    "encode",
    "decode",
    "info",
    "compare",
    "net_send",
    "net_receive",
    "net_play",
    "cores",
    "simulate",
    "handoff",
    "board",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_MISTAKE, f"{self.prog}: {_one_line(message)} (see {self.prog} --help)\n")


def _parser(command: str = "") -> argparse.ArgumentParser:
    """With every command, or with enough for this one: the cores' modules take long to load."""
    parser = _Parser(
        prog="linespiht",
        description="A line-buffer SPIHT image codec: golden model, cores and verification kit.",
        epilog="Exit codes: 0 success, 1 mismatch, damaged stream or failed tool, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"linespiht {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _MODULES:
        if command not in subparsers.choices:
            import_module(f"{__package__}.{module}").register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit code."""
    if argv is None:
        # The process is ours. Searching Numba's objects for garbage is a quarter of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        arguments = sys.argv[1:] if argv is None else list(argv)
        return _run(_parser(*arguments[:1]).parse_args(arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    except (DamagedStreamError, ToolError) as error:
        return _fail(error, str(error), _FAILED)
    except LinespihtError as error:
        return _fail(error, str(error), _MISTAKE)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(error, f"{where}{error.strerror or error}", _MISTAKE)
    except MemoryError as error:
        return _fail(error, "there is not enough memory for this image", _MISTAKE)
    except signals.Terminated as stop:
        return _fail(stop, "terminated", 128 + stop.number)
    except KeyboardInterrupt as stop:
        return _fail(stop, "interrupted", 128 + signal.SIGINT)


def _run(args: argparse.Namespace) -> int:
    given = [getattr(args, name, None) for name in ("input", "other")]
    inputs = [name for name in given if isinstance(name, Path)]
    pipes.check_standard_output(inputs)
    names = ["/dev/stdin" if name is pipes.STANDARD else name for name in given if name]
    with signals.unwinding(), _warning_in_one_line(), output.protecting(*names):
        destination = getattr(args, "output", None)
        if destination and destination is not pipes.STANDARD:
            output.check_not_input(destination)
        code = args.run(args)
        sys.stdout.flush()
        return code


def _fail(error: BaseException, message: str, code: int) -> int:
    message = "; ".join([message, *getattr(error, "__notes__", ())])
    # After SIGHUP there is no terminal to tell.
    with suppress(OSError):
        print(f"linespiht: {_one_line(message)}", file=sys.stderr)
    return code


def _one_line(message: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)


@contextmanager
def _warning_in_one_line() -> Iterator[None]:
    def show(message: Warning | str, *_: object, **__: object) -> None:
        print(f"linespiht: warning: {_one_line(str(message))}", file=sys.stderr)

    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = show
        yield
