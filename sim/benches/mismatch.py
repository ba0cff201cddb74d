"""Says where a core's output first departs from the model's. None means that they are equal."""

from itertools import accumulate

import numpy as np

from ...golden.framing import container, packets, rtp
from ...golden.params import Params
from ...golden.stream import codec
from ..stimulus import datagrams


def stream_mismatch(params: Params, found: bytes, expected: bytes) -> str | None:
    if found == expected:
        return None
    offset = _first_difference(np.frombuffer(found, np.uint8), np.frombuffer(expected, np.uint8))
    core, model = (
        f"{data[offset]:#04x}" if offset < len(data) else "nothing" for data in (found, expected)
    )
    place = _place(params, expected, offset)
    return f"{place} (file offset {offset}): the core gave {core}, the model {model}"


def _place(params: Params, stream: bytes, offset: int) -> str:
    if params.framing == "none":
        return "segment {}, byte {}".format(*divmod(offset, len(stream) // params.segment_count))
    if params.framing != "file":
        if params.packets:
            unit, ends = "packet", [packet.end for packet in packets.find(container.Input(stream))]
        else:
            sizes = (rtp.PREFIX_SIZE + len(each) for each in datagrams.split(stream))
            unit, ends = "datagram", list(accumulate(sizes))
        index = min(int(np.searchsorted(ends, offset, side="right")), len(ends) - 1)
        return f"{unit} {index}, byte {offset - [0, *ends][index]}"
    if offset < container.HEADER_SIZE:
        return f"header, byte {offset}"
    offset -= container.HEADER_SIZE
    for index, data in enumerate(codec.split(stream)[1]):
        if offset < len(data):
            return f"segment {index}, byte {offset}"
        offset -= len(data)
    return f"trailer, byte {offset}"


def image_mismatch(params: Params, found: np.ndarray | None, expected: np.ndarray) -> str | None:
    found = np.zeros(0, int) if found is None else found
    if found.ndim > 1 and found.size == expected.size and found.shape[1] != params.width:
        return f"the core's lines have {found.shape[1]} pixels, the model's {params.width}"
    found, expected = found.ravel(), expected.ravel()
    if np.array_equal(found, expected):
        return None
    index = _first_difference(found, expected)
    pixel, channel = divmod(index, params.channels)
    y, x = divmod(pixel, params.width)
    core, model = (data[index] if index < len(data) else "nothing" for data in (found, expected))
    place = f"segment {y // params.segment_height}, pixel x={x} y={y}, channel {channel}"
    return f"{place}: the core gave {core}, the model {model}"


def _first_difference(found: np.ndarray, expected: np.ndarray) -> int:
    common = min(len(found), len(expected))
    return int(np.append(found[:common] != expected[:common], True).argmax())
