"""FLAC files whose checksums are valid and whose fields are random, and now and then absurd."""

BLOCK, FRAMES, RATE = 32, 3, 8000


def with_crc(text, polynomial):
    """Bits, as text, and their checksum by long division."""
    width = polynomial.bit_length() - 1
    rest = int(text, 2) << width
    while rest >> width:
        rest ^= polynomial << (rest.bit_length() - width - 1)
    return text + _bits(rest, width)


def as_bytes(text):
    return int(text, 2).to_bytes(len(text) // 8, "big")


def _bits(number, width):
    return f"{number % 2**width:0{width}b}" if width > 0 else ""


class RandomFlac:
    def __init__(self, rng, absurd_share):
        """`rng` is a random.Random."""
        self._rng, self._absurd_share = rng, absurd_share

    def file(self, channels, bits):
        sizes = _bits(self._field(BLOCK, 6), 16) + _bits(self._field(BLOCK, 6), 16) + "0" * 48
        layout = _bits(RATE, 20) + _bits(channels - 1, 3) + _bits(bits - 1, 5)
        frames = [self._frame(number, channels, bits) for number in range(FRAMES)]
        text = sizes + layout + _bits(BLOCK * FRAMES, 36) + "0" * 128 + "".join(frames)
        return b"fLaC\x80\0\0\x22" + as_bytes(text)

    def _field(self, usual, width):
        return self._rng.getrandbits(width) if self._rng.random() < self._absurd_share else usual

    def _numbers(self, count, width):
        return "".join(
            _bits(self._field(self._rng.randint(-1, 1), 32), width) for _ in range(count)
        )

    def _frame(self, number, channels, bits):
        coding = self._field(self._rng.choice([1, 8, 9, 10]) if channels == 2 else channels - 1, 4)
        count = self._field(BLOCK - 1, 8) + 1
        text = f"{0x7FFC:015b}{self._field(0, 1)}0110{self._field(4, 4):04b}{coding:04b}"
        text += f"{self._field(0, 4):04b}{self._field(number, 8):08b}{count - 1:08b}"
        text += _bits(self._field(int(with_crc(text, 0x107)[-8:], 2), 8), 8)
        for channel in range(channels):
            text += self._subframe(count, bits + ((coding, channel) in ((8, 1), (9, 0), (10, 1))))
        return with_crc(text + _bits(self._field(0, 7), -len(text) % 8), 0x18005)

    def _subframe(self, count, bits):
        kind = self._field(self._rng.choice([0, 1, 8, 9, 10, 32, 39, 40, 47]), 7)
        wasted = self._field(self._rng.choice([0, 0, 1]), 5)
        text, bits = _bits(kind, 7) + ("1" + _bits(1, wasted) if wasted else "0"), bits - wasted
        if kind < 2:
            return text + self._numbers(count if kind else 1, bits)
        order = kind % 32 + 1 if kind >= 32 else kind % 8
        text += self._numbers(order, bits)
        if kind >= 32:
            precision = self._field(11, 4)
            text += _bits(precision, 4) + _bits(self._field(4, 5), 5)
            text += self._numbers(order, precision + 1)
        method, halvings = self._field(self._rng.randint(0, 1), 2), self._field(1, 4)
        text += _bits(method, 2) + _bits(halvings, 4)
        for partition in range(min(2**halvings, 64)):
            text += self._residuals((count >> halvings) - (0 if partition else order), 4 + method)
        return text

    def _residuals(self, count, width):
        escape = 2**width - 1
        rice = self._field(self._rng.choice([0, 1, escape]), width)
        if rice == escape:
            plain_bits = self._field(2, 5)
            return _bits(rice, width) + _bits(plain_bits, 5) + self._numbers(count, plain_bits)
        codes = ("0" * self._field(0, 7) + "1" + self._numbers(1, rice) for _ in range(count))
        return _bits(rice, width) + "".join(codes)
