"""The ``linespiht`` command.

Each command module has ``register(subparsers)``, and sets ``run`` to a function from the parsed
arguments to the exit code. Errors become one line here. No output can replace ``args.input``.
"""

import argparse
import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from .. import __version__, output
from ..golden.errors import DamagedStreamError, LinespihtError, ToolError
from . import board, codec, cores, handoff, pipes, simulate

_FAILED, _MISTAKE = 1, 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_MISTAKE, f"{self.prog}: {_one_line(message)} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="linespiht",
        description="A line-buffer SPIHT image codec: golden model, cores and verification kit.",
        epilog="Exit codes: 0 success, 1 mismatch, damaged stream or failed tool, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"linespiht {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (codec, cores, simulate, handoff, board):
        module.register(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit code."""
    if argv is None:
        # The process is ours. Searching Numba's objects for garbage is a quarter of a short run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        args = _parser().parse_args(argv)
        inputs = [args.input] if getattr(args, "input", None) else []
        inputs = ["/dev/stdin" if name is pipes.STANDARD else name for name in inputs]
        with _exiting_on_signals(), _warning_in_one_line(), output.protecting(*inputs):
            destination = getattr(args, "output", None)
            if destination and destination is not pipes.STANDARD:
                output.check_not_input(destination)
            code = args.run(args)
            sys.stdout.flush()
            return code
    except SystemExit as stop:
        return int(stop.code or 0)
    except (DamagedStreamError, ToolError) as error:
        return _fail(str(error), _FAILED)
    except LinespihtError as error:
        return _fail(str(error), _MISTAKE)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}", _MISTAKE)
    except MemoryError:
        return _fail("there is not enough memory for this image", _MISTAKE)
    except KeyboardInterrupt:
        return _fail("interrupted", 128 + signal.SIGINT)


def _fail(message: str, code: int) -> int:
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


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Being terminated unwinds the stack as Ctrl-C does, so that drafts are removed."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
