"""Any request to stop unwinds the stack as Ctrl-C does, so that a command can tidy up."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn

_OTHERS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__("terminated")
        self.number = number


def unwinding() -> AbstractContextManager[None]:
    def stop(number: int, _: object) -> NoReturn:
        raise Terminated(number)

    return handling([n for n in _OTHERS if signal.getsignal(n) == signal.SIG_DFL], stop)


def ignored() -> AbstractContextManager[None]:
    """For the last steps of a command, when stopping would lose what it has made."""
    return handling([signal.SIGINT, *_OTHERS], signal.SIG_IGN)


@contextmanager
def handling(numbers: Iterable[int], handler: Any) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
