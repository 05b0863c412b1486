"""Decode and encode protocol buffers, the container format of ONNX, without a schema."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

# The wire types.
_VARINT = 0
_LENGTH_DELIMITED = 2
_FIXED_LENGTHS = {1: 8, 5: 4}

_WIRE_TYPES = 8  # a tag is the field's number times this, plus the wire type
_MAX_VARINT_BYTES = 10
_MORE_BYTES_FOLLOW = 0x80
_VALUE_BITS = 0x7F


def _decode_varint(data: bytes, start: int) -> tuple[int, int]:
    """Return the variable-length integer at a position, and the position after it."""
    value = data[start]
    if value < _MORE_BYTES_FOLLOW:  # most are one byte
        return value, start + 1
    value = 0
    for index, byte in enumerate(data[start : start + _MAX_VARINT_BYTES]):
        value |= (byte & _VALUE_BITS) << 7 * index
        if byte < _MORE_BYTES_FOLLOW:
            return value, start + index + 1
    raise ValueError("a number has no end")


def _encode_varint(value: int) -> bytes:
    """Encode an integer that is not negative, in as few bytes as it needs."""
    encoded = bytearray()
    while value > _VALUE_BITS:
        encoded.append(value & _VALUE_BITS | _MORE_BYTES_FOLLOW)
        value >>= 7
    encoded.append(value)
    return bytes(encoded)


def encode_number(field: int, value: int) -> bytes:
    """Encode a field that holds an integer."""
    return _encode_varint(field * _WIRE_TYPES + _VARINT) + _encode_varint(value)


def encode_parts(field: int, parts: Iterable[bytes]) -> bytes:
    """Encode a field that holds strings or other messages."""
    tag = _encode_varint(field * _WIRE_TYPES + _LENGTH_DELIMITED)
    return b"".join(tag + _encode_varint(len(part)) + part for part in parts)


class Message:
    """One decoded message. Data that are not a message raise ValueError or LookupError.

    `numbers` holds its integers by field number, and `parts` holds the bytes of its strings, floats and inner messages.
    """

    def __init__(self, data: bytes) -> None:
        self.numbers: defaultdict[int, list[int]] = defaultdict(list)
        self.parts: defaultdict[int, list[bytes]] = defaultdict(list)
        position = 0
        while position < len(data):
            tag, position = _decode_varint(data, position)
            field, wire_type = divmod(tag, _WIRE_TYPES)
            if wire_type == _VARINT:
                value, position = _decode_varint(data, position)
                self.numbers[field].append(value)
                continue
            if wire_type == _LENGTH_DELIMITED:
                length, position = _decode_varint(data, position)
            else:
                length = _FIXED_LENGTHS[wire_type]
            self.parts[field].append(data[position : position + length])
            position += length
        if position > len(data):
            raise ValueError("cut short")

    def read_number(self, field: int) -> int:
        """Return a field's integer, or 0 if it is absent."""
        values = self.numbers[field]
        return values[-1] if values else 0

    def read_numbers(self, field: int) -> tuple[int, ...]:
        """Return a repeated field's integers, whether they are stored one by one or packed together."""
        values = list(self.numbers[field])
        for packed in self.parts[field]:
            position = 0
            while position < len(packed):
                value, position = _decode_varint(packed, position)
                values.append(value)
        return tuple(values)

    def read_string(self, field: int) -> str:
        """Return a field's string, which is empty if it is absent."""
        values = self.parts[field]
        return values[-1].decode(errors="replace") if values else ""

    def read_strings(self, field: int) -> tuple[str, ...]:
        """Return a repeated field's strings."""
        return tuple(value.decode(errors="replace") for value in self.parts[field])

    def read_message(self, field: int) -> "Message":
        """Decode a field's inner message. If the field occurs several times, they are merged, as the format says."""
        return Message(b"".join(self.parts[field]))

    def read_messages(self, field: int) -> Iterator["Message"]:
        """Decode a repeated field's inner messages."""
        return map(Message, self.parts[field])
