"""Each fault that a core's input can have, at a random place, with all that must come of it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...golden.framing import container, packets, reassembler, rtp
from ...golden.params import Params
from ...golden.settings import LEAST_CAP
from ...golden.stream import codec
from ...hw.config import CoreConfig
from ..benches.run import settings_of
from ..engines import words
from ..kit.vectors import (
    Case,
    file_case,
    file_words,
    sound_case,
    tlast_bit,
    video_words,
    with_stream,
)
from . import datagrams, transfers


def faults(
    config: CoreConfig, params: Params, image: np.ndarray, random: np.random.Generator
) -> Iterator[Case]:
    """``image`` with one fault after another. A start of frame must follow each."""
    if config.core == "encoder":
        return _framing_faults(config, params, image, random)
    kinds = {"file": _stream_faults, "packets": _packet_faults, "rtp": _datagram_faults}
    # Nothing checks bare segments, so they have no faults to flag.
    return (
        kinds[params.framing](config, params, image, random)
        if params.framing in kinds
        else iter(())
    )


def _framing_faults(
    config: CoreConfig, params: Params, image: np.ndarray, random: np.random.Generator
) -> Iterator[Case]:
    whole = sound_case(config, "", params, image)
    video, line = whole.stimulus, config.transfers(params.width)

    def toggled(index: int) -> np.ndarray:
        """The video up to this transfer, which gains or loses TLAST."""
        start = video[: index + 1].copy()
        words.flip(start[-1], tlast_bit(config))
        return start

    def fault(name: str, flag: str, *parts: np.ndarray, lost: slice = slice(0)) -> Case:
        kept = video_words(config, image)
        kept[lost] = 0
        filled = transfers.image_of(config, kept, params.height, params.width)
        case, flags = sound_case(config, name, params, filled), {flag: 1}
        if config.is_onepass and lost.stop == len(video):
            # The frame ends early, so the next is dropped.
            parts, flags = (*parts, video), flags | {"early_sof": 1}
            case = replace(case, settings=2 * case.settings)
        return replace(case, stimulus=np.concatenate(parts), flags=flags)

    surplus = words.as_words([0, 1, 1 << tlast_bit(config)], tlast_bit(config) + 2)
    line_end = line * int(random.integers(1, max(2, params.height)))
    for name, end in {"early_eol": line_end, "short last line": len(video)}.items():
        if line > 1:
            cut = end - int(random.integers(1, line))
            yield fault(name, "early_eol", toggled(cut - 1), video[end:], lost=slice(cut, end))
    yield fault("late_eol", "late_eol", toggled(line_end - 1), surplus, video[line_end:])
    if len(video) > 1:
        cut = int(random.integers(1, len(video)))
        yield fault("early_sof", "early_sof", video[:cut], lost=slice(cut, len(video)))
    yield fault("late_sof", "late_sof", video, surplus)

    for name, spoiler in _bad_settings(config, params).items():
        settings = [whole.settings[0] | spoiler]
        yield Case(name, video, whole.expected[:0], settings, {"bad_setting": 1})


def _bad_settings(config: CoreConfig, params: Params) -> dict[str, dict[str, int]]:
    spoilers = {
        "no width": {"width": 0},
        "too wide": {"width": config.params.width + config.cell[0]},
        "no height": {"height": 0},
        "no budget": {"lossless": 0, "budget": 0},
    }
    if config.varies:
        spoilers["too small a cap"] = {"budget": LEAST_CAP - 1}
    if config.packets or config.needs_rate:
        spoilers["lossless"] = {"lossless": 1}
    if config.cell[0] > 1:
        spoilers["odd width"] = {"width": params.width - 1}
    if config.cell[1] > 1:
        spoilers["odd height"] = {"height": params.height - 1}
    if config.is_onepass:
        spoilers["too large a budget"] = {"lossless": 0, "budget": config.max_budget + 1}
    return spoilers


def _packet_faults(
    config: CoreConfig, params: Params, image: np.ndarray, random: np.random.Generator
) -> Iterator[Case]:
    """Each strikes a packet that is not the frame's last, so the frame needs no time-out."""
    sent = list(packets.find(container.Input(codec.encode(params, image))))
    whole = [packets.packet(params, row, segment) for _, row, segment, _ in sent]

    def struck(name: str, index: int, instead: bytes, **flags: int) -> Case:
        data = b"".join([*whole[:index], instead, *whole[index + 1 :]])
        # The model makes a frame of a packet that the core was not built for.
        *_, frame = packets.frames(container.Input(data))
        flags["lost_segment"] = len(whole) - len(frame.segments)
        expected = video_words(config, codec.decode(frame.file()))
        counts = {flag: count for flag, count in flags.items() if count}
        return Case(
            name, file_words(config, data), expected, [settings_of(params.as_stated())], counts
        )

    other = packets.packet(_of_another_depth(params), 0, sent[0].segment)
    yield struck("packet of another depth", 0, other + whole[0], unsupported=1)
    if len(whole) < 3:
        return
    index, size = int(random.integers(len(whole) - 1)), packets.HEADER_SIZE
    packet, word = whole[index], min(config.bus_bytes, packets.ALIGNMENT)
    yield struck("lost first packet", 0, b"")
    yield struck("repeated packet", index, 2 * packet)
    # Where segments vary, their first bytes say where the CRC is.
    body = size + packets.ALIGNMENT * params.varies
    yield struck("false start", index, packet[:body] + packet, bad_crc=1)
    yield struck("lost word", index, packet[:body] + packet[body + word :], bad_crc=1)
    for flag, place in (
        ("bad_header", size - 2),
        ("bad_crc", int(random.integers(body, len(packet)))),
    ):
        yield struck(f"changed byte {place}", index, _changed(packet, place), **{flag: 1})
    if params.varies:
        impossible = (
            packet[:size] + bytes(params.length_bytes) + packet[size + params.length_bytes :]
        )
        yield struck("impossible length", index, impossible, bad_header=1)


def _datagram_faults(
    config: CoreConfig, params: Params, image: np.ndarray, random: np.random.Generator
) -> Iterator[Case]:
    """Each strikes a datagram before the frame's last segment, so the frame needs no time-out."""
    sent, sound = (
        datagrams.split(codec.encode(params, image)),
        sound_case(config, "", params, image),
    )
    rows = [rtp.parse(datagram).row for datagram in sent]
    if rows[0] == rows[-1]:
        return
    index = int(random.integers(rows.index(rows[-1])))
    before, own, after = sent[:index], sent[index], sent[index + 1 :]
    [without] = reassembler.frames(container.Input(datagrams.joined(before + after)))
    concealed = replace(
        sound, expected=video_words(config, codec.decode(without.file())), stream=None
    )

    def struck(name: str, case: Case, given: list[bytes], **flags: int) -> Case:
        return with_stream(config, replace(case, name=name, flags=flags), datagrams.joined(given))

    yield struck("lost datagram", concealed, before + after, lost_segment=1)
    yield struck("late datagram", concealed, [*before, *after, own], lost_segment=1)
    cut = [*before, own[: rtp.HEADER_SIZE], *after]
    yield struck("datagram with no fragment", concealed, cut, bad_header=1, lost_segment=1)
    yield struck("repeated datagram", sound, [*before, own, own, *after])
    strays = {"not RTP": (0, "bad_header"), "second sender": (11, "unsupported")}
    for name, (place, flag) in (strays | {"another depth": (13, "unsupported")}).items():
        yield struck(name, sound, [*before, own, _changed(after[0], place), *after], **{flag: 1})


def _changed(data: bytes, place: int) -> bytes:
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


def _of_another_depth(params: Params) -> Params:
    return replace(params, depth=params.depth + (1 if params.depth < 9 else -1))


def _stream_faults(
    config: CoreConfig, params: Params, image: np.ndarray, random: np.random.Generator
) -> Iterator[Case]:
    good = codec.encode(params, image)
    body, bus = good[container.HEADER_SIZE :], config.bus_bytes

    def dropped(name: str, flag: str, data: bytes) -> Case:
        return Case(name, file_words(config, data), video_words(config, image)[:0], [], {flag: 1})

    def flipped(start: int, end: int) -> bytes:
        data = bytearray(good)
        data[random.integers(start, end)] ^= 1 << int(random.integers(8))
        return bytes(data)

    others = {
        "huge image": replace(params, width=1 << 15, height=1 << 14),
        "too wide": replace(params, width=config.params.width + config.cell[0]),
        "another depth": _of_another_depth(params),
    }
    if config.is_onepass:
        others["another order"] = Params.choose(params.width, params.height, params.channels)
        if params.budget:
            others["too large a budget"] = replace(params, budget=config.max_budget + 1)
    if config.cell[0] > 1 and config.channels > 1:
        others["odd width"] = replace(params, width=params.width - 1)
    for name, other in others.items():
        yield dropped(name, "unsupported", container.header(other) + body)
    yield dropped("wrong magic number", "bad_header", flipped(0, len(container.MAGIC)))
    yield dropped("damaged header", "bad_header", flipped(container.WIDTH_OFFSET, 28))
    yield dropped("cut in the header", "ended_early", good[:16])
    yield dropped("cut after the header", "ended_early", good[: container.HEADER_SIZE])

    cut = container.HEADER_SIZE + bus * int(random.integers(1, len(body) // bus))
    damaged = {
        "cut in the payload": good[:cut],
        "cut before the CRC": good[: -container.alignment(params)],
        "damaged payload": flipped(container.HEADER_SIZE, len(good)),
        "late TLAST": good + good,
    }
    size = len(body) - container.alignment(params)
    if params.budget:
        size = sum(map(len, codec.split(good)[1]))
    payloads = {
        "payload of magic numbers": (container.MAGIC * size)[:size],
        "payload of ones": b"\xff" * size,
        "random payload": random.bytes(size),
    }
    damaged |= {name: container.stream(params, payload) for name, payload in payloads.items()}
    for name, data in damaged.items():
        yield file_case(config, name, data)
