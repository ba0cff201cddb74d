"""The host's side of the board design, over a serial port."""

import os
import time
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import serial

from ...golden.errors import ParameterError, ToolError, check_range
from ...golden.options import COLOURS, SAMPLINGS
from ...golden.params import Params
from ...golden.stream import samples, segment
from ..board import protocol
from ..board.protocol import CREDIT_BYTES, ESCAPE, Mark
from ..config import CoreConfig
from ..options import PRESETS
from ..ports.packing import bus_samples

_POLL_SECONDS = 0.05
_FAULTS: dict[int, str] = {
    Mark.REFUSED: "the board's core refused the settings",
    Mark.LOST: "the board lost a byte: check the cable, or build for a lower baud rate",
    Mark.RESET: "the board restarted in mid-frame",
}


class BoardLink:
    """Opens the port and resets the board. ``config`` is the core that the board says it has.

    ``timeout`` is how many seconds of silence are taken for a dead board.
    """

    def __init__(self, port: str, baud: int = protocol.DEFAULT_BAUD, timeout: float = 5) -> None:
        check_range("baud rate", baud, 300, 12_000_000)
        if not 0 < timeout <= 3600:
            raise ParameterError(f"timeout {timeout} must be above 0 and at most 3600 seconds")
        try:
            self._port = serial.Serial(
                port, baud, timeout=_POLL_SECONDS, write_timeout=timeout, exclusive=True
            )
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            cause = os.strerror(number) if number else error
            raise ParameterError(f"cannot open {port} as a serial port: {cause}") from None
        self._timeout = timeout
        try:
            self.config = self._reset()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._port.close()

    def encode(
        self, params: Params, image: np.ndarray, progress: Callable[[int], object] | None = None
    ) -> bytes:
        """The board's stream. ``progress`` is called with each number of rows sent."""
        self.config.check(params)
        codes = bus_samples(self.config, samples.to_codes(params, image))
        data = protocol.SETTINGS.pack(params.width, params.height, params.budget or 0)
        data += codes.astype("<u1" if params.depth <= 8 else "<u2").tobytes()
        longest = 96 + params.segment_count * segment.size_bound(params, params.segment_height)
        self._reset()
        sent, allowed, credited = 0, protocol.BOARD_WINDOW, 0
        deadline = time.monotonic() + self._timeout
        while True:
            piece = data[sent:allowed]
            credits = len(self._data) // CREDIT_BYTES - credited
            self._write(protocol.marked(Mark.CREDIT) * credits + protocol.escape(piece))
            before, sent, credited = sent, sent + len(piece), credited + credits
            if progress and piece:
                progress(sent * params.height // len(data) - before * params.height // len(data))
            received, marks = len(self._data), self._read()
            if fault := next((mark for mark in marks if mark not in (Mark.CREDIT, Mark.END)), None):
                raise ToolError(_FAULTS.get(fault, "the board's answer is garbled"))
            if Mark.END in marks:
                return bytes(self._data[self._identity_size() :])
            allowed += CREDIT_BYTES * len(marks)
            if len(self._data) > longest or allowed > sent + protocol.BOARD_WINDOW:
                raise ToolError("the board sends more than any answer to this image could hold")
            if marks or len(self._data) > received:
                deadline = time.monotonic() + self._timeout
            elif time.monotonic() > deadline:
                raise ToolError(f"the board fell silent after {sent} of {len(data)} bytes")

    def _reset(self) -> CoreConfig:
        self._data, self._escaped = bytearray(), False
        deadline = time.monotonic() + self._timeout
        # What an interrupted run left on its way ends soon, since it earns no more credit.
        while self._read_bytes() and time.monotonic() < deadline:
            pass
        self._write(protocol.marked(Mark.RESET))
        deadline, greeted = time.monotonic() + self._timeout, False
        while not greeted or len(self._data) < self._identity_size():
            if time.monotonic() > deadline:
                raise ToolError(
                    f"no linespiht board answers on {self._port.port} at {self._port.baudrate} "
                    "baud: check the port, the baud rate and that the bitstream is loaded"
                )
            greeted |= Mark.RESET in self._read()
        version, preset, *fields, max_width = protocol.IDENTITY.unpack_from(self._data)
        if version not in (protocol.SCAN_VERSION, protocol.ONEPASS_VERSION):
            raise ToolError(f"the board has protocol {version}, not 1 or 2: rebuild it")
        methods: dict[str, Any] = {}
        try:
            if version == protocol.ONEPASS_VERSION:
                colour, sampling = protocol.METHODS.unpack_from(self._data, protocol.IDENTITY.size)
                methods = {"colour": COLOURS[colour], "sampling": SAMPLINGS[sampling]}
                methods["order"] = "onepass"
            return CoreConfig("encoder", PRESETS[preset], max_width, *fields, **methods)
        except IndexError:
            raise ToolError("the board's answer is garbled") from None

    def _identity_size(self) -> int:
        has_methods = self._data[:1] == bytes([protocol.ONEPASS_VERSION])
        return protocol.IDENTITY.size + protocol.METHODS.size * has_methods

    def _read(self) -> list[int]:
        """Returns the marks that have come, and keeps the data since the last reset mark."""
        marks = []
        for byte in self._read_bytes():
            if byte != ESCAPE:
                if not self._escaped or byte == Mark.LITERAL:
                    self._data.append(ESCAPE if self._escaped else byte)
                else:
                    marks.append(byte)
                    if byte == Mark.RESET:
                        self._data.clear()
            self._escaped = byte == ESCAPE
        return marks

    def _read_bytes(self) -> bytes:
        try:
            return self._port.read(max(1, self._port.in_waiting))
        except OSError as error:
            raise ToolError(f"cannot read from {self._port.port}: {error}") from None

    def _write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise ToolError(f"cannot write to {self._port.port}: {error}") from None
