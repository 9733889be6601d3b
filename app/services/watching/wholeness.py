"""Signs that a file which has stopped growing is not yet whole."""

import fcntl
import os
import re
import signal
import sys
from pathlib import Path

_END_BYTES = 16_384
_MESSAGE_START = re.compile(rb"(?s).{0,200}?(GRIB|BUFR)...[\x01-\x04]")  # after any bulletin heading
_MESSAGE_END = re.compile(rb"(?s)7777((?!GRIB|BUFR).){0,16}[\s\x00]*\Z")  # then padding, or a bulletin's ending
_ENDS_AMONG_NUMBERS = re.compile(rb"[\d,;\t .:-]\Z")


def is_being_written(path: Path) -> bool:
    """Linux refuses a lease on a file that is open for writing. Of another user's file it does not tell."""
    if sys.platform != "linux":
        return False
    try:
        with path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the usual signal for a broken lease would end us
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def why_cut_short(path: Path) -> str | None:
    """For the formats whose readers make do with a part. A compressed file or netCDF is refused unless whole."""
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(max(file.seek(0, os.SEEK_END) - _END_BYTES, 0))
        tail = file.read()
    if _MESSAGE_START.match(head):
        return None if _MESSAGE_END.search(tail) else "It ends inside a message."
    if b"\0" in head or not _ENDS_AMONG_NUMBERS.search(tail) or len(lines := tail.splitlines()) < 2:
        return None
    before, last = (len(re.split(rb"[,;\t]| +", line.rstrip(b",;\t "))) for line in lines[-2:])
    return "It ends inside a line." if last < before else None
