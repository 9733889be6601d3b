"""Whether a GRIB 2 field's packing adds up. ecCodes trusts its counts, and a wrong one would end the process."""

import struct
import zlib

import numpy as np

from retrieval_core.arrays import IntArray

_COMPLEX, _DIFFERENCED, _JPEG, _PNG = 2, 3, 40, 41  # templates of section 5
_MOST_BITS = 32
_DATA_START = 5


def check_packing(representation: bytes, data: bytes) -> None:
    """Given sections 5 and 7. Raises ValueError."""
    template = int.from_bytes(representation[9:11])
    value_count, bits = int.from_bytes(representation[5:9]), int.from_bytes(representation[19:20])
    image = data[_DATA_START:] if bits and value_count else b""  # a constant field needs none
    if template in (_COMPLEX, _DIFFERENCED):
        _check_groups(representation, data, value_count, bits)
    elif template == _JPEG and image.startswith(b"\xff\x4f\xff\x51"):
        _check_image_size(image[8:16], value_count)
    elif template == _PNG and image:
        _check_image_size(image[16:24], value_count)
        _check_png(image, bits)


def _check_image_size(size: bytes, value_count: int) -> None:
    if int.from_bytes(size[:4]) * int.from_bytes(size[4:]) != value_count:
        raise ValueError("its image does not fit its grid")


def _check_png(image: bytes, bits: int) -> None:
    position, kind = 8, b""
    while kind != b"IEND":
        end = position + 8 + int.from_bytes(image[position : position + 4])
        kind = image[position + 4 : position + 8]
        if zlib.crc32(image[position + 4 : end]).to_bytes(4) != image[end : end + 4]:
            raise ValueError("its image fails its checksum")
        position = end + 4
    depth, colour_type = image[24:26]
    if _bytes(depth * {2: 3, 6: 4}.get(colour_type, 1)) != _bytes(bits):
        raise ValueError("its image has another depth than it says")


def _check_groups(representation: bytes, data: bytes, value_count: int, reference_bits: int) -> None:
    layout = struct.unpack(">IBBIBIBBB", representation[31:49].ljust(18, b"\0"))
    groups, least_width, width_bits, least_length, length_step, last_length, length_bits, order, octets = layout
    if not groups or (not reference_bits and len(data) == _DATA_START):  # a constant field
        return
    if (
        groups > min(value_count, 8 * len(data))
        or max(reference_bits, width_bits, length_bits, 8 * octets) > _MOST_BITS
        or order > 2
    ):
        raise ValueError("its packing is impossible")
    widths_at = _DATA_START + (order + 1) * octets * bool(order) + _bytes(groups * reference_bits)
    lengths_at = widths_at + _bytes(groups * width_bits)
    values_at = lengths_at + _bytes(groups * length_bits)
    if values_at <= len(data):
        widths = least_width + _integers(data[widths_at:lengths_at], groups, width_bits)
        lengths = least_length + length_step * _integers(data[lengths_at:values_at], groups, length_bits)
        lengths[-1] = last_length
        if (
            lengths.sum() == value_count
            and widths.max() <= _MOST_BITS
            and widths @ lengths <= 8 * (len(data) - values_at)
        ):
            return
    raise ValueError("its packed values do not add up")


def _bytes(bits: int) -> int:
    return (bits + 7) // 8


def _integers(packed: bytes, count: int, bits: int) -> IntArray:
    digits = np.unpackbits(np.frombuffer(packed, np.uint8), count=count * bits).reshape(count, bits)
    return np.asarray(digits @ (1 << np.arange(bits)[::-1]), np.int64)
