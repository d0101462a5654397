"""Decode FLAC frames (RFC 9639), in about half the time that libsndfile takes.

One loop reads a residual and predicts its sample, so that the processor can overlap the two.
Only intact frames are decoded: what to do about any other is left to the caller.
Positions are in bits, and no read leaves the data, whatever it holds.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .jit import Indices, Samples, leaf_kernel

Bytes = NDArray[np.uint8]

_MOST_ORDER, _USUAL_ORDER = 32, 8
_WORD_BITS = 56  # of a word that was read at any bit, at least this many are from the data
_FAILED = 1 << 50  # a position beyond any data
_BLOCK_SIZES = np.array([0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << np.arange(8))])
_SAMPLE_BITS = np.array([0, 8, 12, -1, 16, 20, 24, 32])
_FIXED = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [2, -1, 0, 0], [3, -3, 1, 0], [4, -6, 4, -1]])
_LEFT_SIDE, _SIDE_RIGHT, _MID_SIDE = 8, 9, 10


def _crc_tables() -> NDArray[np.uint16]:
    """Row n has the CRC-16 of each byte that is followed by n zeros."""
    crcs, rows = np.arange(256) << 8, []
    for _ in range(64):
        crcs = (crcs << 1) ^ (crcs >> 15) * 0x18005
        rows.append(crcs)
    return np.array(rows[7::8], np.uint16)


_CRC = _crc_tables()


class FlacLayout(NamedTuple):
    channels: int
    bits: int
    block: int  # samples of each channel in the longest frame


def decode_flac(
    data: bytes, layout: FlacLayout, channel: int, wanted: int
) -> tuple[Samples, int, int]:
    """One channel, counted from 1, of the intact and consecutive frames that `data` starts with.

    It stops once it has `wanted` samples. Also gives the first one's number, and the bytes used.
    """
    if not 1 <= channel <= layout.channels:  # the kernel checks no index
        raise ValueError(f"there is no channel {channel}: choose from 1 to {layout.channels}")
    padded = np.frombuffer(data + bytes(8), np.uint8)
    work = np.zeros((layout.channels, _USUAL_ORDER + layout.block), np.int64)
    weights, out = np.empty(_MOST_ORDER, np.int64), np.empty(wanted + layout.block, np.float32)
    count, first, used = _decode(padded, *layout, channel - 1, work, weights, out)
    return out[:count], first, used


def _load_word(_: Any, data: Any, index: Any) -> Any:
    """Eight bytes, as a big-endian number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(signature.args[0])(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(first, [values[1]]), ir.IntType(64).as_pointer())
        return builder.bswap(builder.load(address, align=1))

    return types.int64(data, types.int64), generate


def _count_zeros(_: Any, word: Any) -> Any:
    """The zeros before a word's first 1."""
    defined = ir.Constant(ir.IntType(1), 0)  # also for a word with no 1
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctlz(values[0], defined)


_word_at, _leading_zeros = intrinsic(_load_word), intrinsic(_count_zeros)


@leaf_kernel
def _peek(data: Bytes, at: int) -> int:
    word: int = _word_at(data, min(at >> 3, len(data) - 8)) << (at & 7)
    return word


@leaf_kernel
def _top(word: int, bits: int) -> int:
    """A word's first bits, which may be none, as an unsigned number."""
    return int(np.int64(np.uint64(word) >> np.uint64(1) >> np.uint64(63 - bits)))


@leaf_kernel
def _unsigned(data: Bytes, at: int, bits: int) -> int:
    return _top(_peek(data, at), bits)


@leaf_kernel
def _signed(data: Bytes, at: int, bits: int) -> int:
    return _peek(data, at) >> (64 - bits) if bits else 0


@leaf_kernel
def _unary(data: Bytes, at: int) -> int:
    zeros = 0
    while _unsigned(data, at + zeros, 1) == 0 and at + zeros < 8 * len(data):
        zeros += 1
    return zeros


@leaf_kernel
def _crc(data: Bytes, start: int, stop: int) -> int:
    """Of bytes. It is 0 if they end with their own CRC."""
    crc, whole = 0, stop - (stop - start) % 8
    for first in range(start, whole, 8):
        word, crc = _word_at(data, first) ^ (crc << 48), 0
        for place in range(8):
            crc ^= _CRC[place, (word >> 8 * place) & 255]
    for index in range(whole, stop):
        crc = (crc & 255) << 8 ^ _CRC[0, crc >> 8 ^ data[index]]
    return crc


@leaf_kernel
def _predict(
    data: Bytes, at: int, count: int, order: int, shift: int, weights: Indices, row: Indices
) -> int:
    """Read a subframe's residuals and add the predictions. Gives the position after them."""
    method, partitions = _unsigned(data, at, 2), 1 << _unsigned(data, at + 2, 4)
    size, width, first = count // partitions, 4 + method, order
    if method > 1 or size * partitions != count or size < order:
        return _FAILED
    at += 6
    for stop in range(size, count + 1, size):
        rice, plain_bits = _unsigned(data, at, width), -1
        at += width
        if rice == (1 << width) - 1:
            plain_bits, at = _unsigned(data, at, 5), at + 5
        for index in range(_USUAL_ORDER + first, _USUAL_ORDER + stop):
            if plain_bits < 0:
                word = _peek(data, at)
                zeros = _leading_zeros(word)
                if zeros + rice < _WORD_BITS:
                    folded = zeros << rice | _top(word << (zeros + 1), rice)
                else:
                    zeros = _unary(data, at)
                    folded = zeros << rice | _unsigned(data, at + zeros + 1, rice)
                residual, at = (folded >> 1) ^ -(folded & 1), at + (rice + 1) + zeros
            else:
                residual, at = _signed(data, at, plain_bits), at + plain_bits
            if not len(weights):
                continue
            total = 0
            for lag in range(_USUAL_ORDER, order):
                total += weights[np.uint64(lag)] * row[np.uint64(index - 1 - lag)]
            for lag in range(_USUAL_ORDER - 1, -1, -1):  # a fixed count, so that it is unrolled
                total += weights[np.uint64(lag)] * row[np.uint64(index - 1 - lag)]
            row[np.uint64(index)] = residual + (total >> shift)
        first = stop
    return at


@leaf_kernel
def _subframe(data: Bytes, at: int, count: int, bits: int, weights: Indices, row: Indices) -> int:
    """Decode one channel into row[_USUAL_ORDER:]. Gives the position after it.

    With no room in `weights`, the channel is only passed over.
    """
    kind = _unsigned(data, at, 7)
    wasted = _unary(data, at + 8) + 1 if _unsigned(data, at + 7, 1) else 0
    at, bits = at + 8 + wasted, bits - wasted
    is_fixed, is_linear = 8 <= kind <= 12, 32 <= kind < 64
    # A constant is like one plain sample, and a verbatim subframe has only plain ones.
    order = kind - 8 if is_fixed else kind - 31 if is_linear else count if kind else 1
    if bits < 1 or order > count or not (kind < 2 or is_fixed or is_linear):
        return _FAILED
    for index in range(count if kind == 0 else order):
        row[_USUAL_ORDER + index] = _signed(data, at + index * bits * min(kind, 1), bits)
    at += order * bits
    if kind > 1:
        precision = shift = 0
        if is_linear:
            precision, shift, at = _unsigned(data, at, 4) + 1, _signed(data, at + 4, 5), at + 9
        if shift < 0 or precision > 15:
            return _FAILED
        for lag in range(len(weights)):
            stated = _signed(data, at + lag * precision, precision)
            weights[lag] = 0 if lag >= order else _FIXED[order, lag] if is_fixed else stated
        at = _predict(data, at + order * precision, count, order, shift, weights, row)
    for index in range(count if wasted else 0):
        row[_USUAL_ORDER + index] <<= wasted
    return at


@leaf_kernel
def _header(data: Bytes, at: int, bits: int, block: int) -> tuple[int, int, int, int]:
    """The position after it, the first sample's number, the count of samples, and the channels.

    The count is 0 if this is no header.
    """
    start, word = at, _unsigned(data, at, 32)
    size_code, rate_code, stated_bits = word >> 12 & 15, word >> 8 & 15, _SAMPLE_BITS[word >> 1 & 7]
    ones = _leading_zeros(~_peek(data, at + 32))  # the number is coded like UTF-8
    is_reserved = word & 1 or rate_code == 15 or ones == 1 or ones > 7
    if word >> 17 != 0x7FFC or (stated_bits and stated_bits != bits) or is_reserved:
        return at, 0, 0, 0
    number, at = _unsigned(data, at + 33 + ones, 7 - ones), at + 40
    for _ in range(1, ones):
        number, at = number << 6 | _unsigned(data, at + 2, 6), at + 8
    count = _BLOCK_SIZES[size_code]
    if 6 <= size_code <= 7:
        count, at = _unsigned(data, at, 8 * (size_code - 5)) + 1, at + 8 * (size_code - 5)
    at += 8 if rate_code < 12 else 16 if rate_code == 12 else 24
    crc = 0
    for place in range(start, at):
        crc = (crc << 1 | _unsigned(data, place, 1)) ^ (crc >> 7) * 0x107
    return at, number if word >> 16 & 1 else number * block, 0 if crc else count, word >> 4 & 15


@leaf_kernel
def _decode(
    data: Bytes,
    channels: int,
    bits: int,
    block: int,
    channel: int,
    work: Indices,
    weights: Indices,
    out: Samples,
) -> tuple[int, int, int]:
    filled = first = used = 0
    full_scale = 1 << (bits - 1)
    scale = np.float32(1 / full_scale)
    while filled + block < len(out):
        at, number, count, coding = _header(data, 8 * used, bits, block)
        stated = 2 if _LEFT_SIDE <= coding <= _MID_SIDE else coding + 1
        if stated != channels or not 0 < count <= block or (filled and number != first + filled):
            break
        side = -1 if coding < _LEFT_SIDE else 0 if coding == _SIDE_RIGHT else 1
        needs_both = coding == _MID_SIDE or channel == side
        for each in range(channels):
            room = weights[: _MOST_ORDER if needs_both or each == channel else 0]
            at = _subframe(data, at, count, bits + (each == side), room, work[each])
        end = (at + 7) // 8 + 2
        if end > len(data) - 8 or _unsigned(data, at, -at & 7) or _crc(data, used, end):
            break
        if needs_both:
            for index in range(_USUAL_ORDER, _USUAL_ORDER + count):
                other, difference = work[1 - side, index], work[side, index]
                if coding == _MID_SIDE:
                    other, difference = other + (difference & 1) * (1 - channel), difference >> 1
                work[channel, index] = other - difference if channel else other + difference
        bits_in_use = 0
        for index in range(count):
            sample = work[channel, np.uint64(_USUAL_ORDER + index)]
            out[np.uint64(filled + index)] = np.float32(np.int32(sample)) * scale
            bits_in_use |= sample + full_scale
        if bits_in_use >> bits:  # a sample is beyond full scale
            break
        filled, first, used = filled + count, number - filled, end
    return filled, first, used
