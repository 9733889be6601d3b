"""A check for the damage on which the HDF5 library, under netCDF-4, loops for ever instead of failing."""

import mmap
import struct

_COLLECTION = b"GCOL\x01\0\0\0"
_HEADER_BYTES = 16  # of a collection of the global heap, and of each object in it


def has_endless_heap(content: bytes | mmap.mmap) -> bool:
    """Whether the walk through a collection's objects meets one that has no length."""
    start = content.find(_COLLECTION)
    while 0 <= start <= len(content) - _HEADER_BYTES:
        end = min(start + struct.unpack_from("<Q", content, start + 8)[0], len(content))
        at = start + _HEADER_BYTES
        while at + _HEADER_BYTES <= end:
            index, size = struct.unpack_from("<H6xQ", content, at)
            # Object 0 is the free space, whose size includes its header. The library's sum wraps round.
            if not (step := (_HEADER_BYTES + (size + 7) // 8 * 8 if index else size) % 2**64):
                return True
            at += step
        start = content.find(_COLLECTION, max(min(at, end), start + 1))
    return False
