"""What to call a file that no reader takes, so that a refusal names its kind and quotes only text."""

import re

from app.errors import without_binary
from app.formats.decompression import Member
from app.formats.text import head_text

_SIGNATURES = {
    rb"(?s).{0,100}?GRIB...[\x01\x02]": "a GRIB file",  # perhaps under the heading of a bulletin
    rb"(?s).{0,100}?BUFR...[\x02-\x04]": "a BUFR file",
    rb"CDF[\x01\x02\x05]": "a netCDF file",
    rb"(?s)(.{512}|.{1024}|.{2048})?\x89HDF\r\n": "an HDF5 or netCDF-4 file",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"%PDF-": "a PDF document",
    rb"(?s)\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*|RIFF....WEBP|BM....\x00{4}": "an image",
    rb"\{\\rtf": "a document in Rich Text Format",
    rb"PAR1[\x00-\x1f]": "a Parquet file",
    rb"SQLite format 3\x00": "an SQLite database",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
}
_QUOTED_CHARACTERS = 60


def binary_kind(member: Member) -> str | None:
    """Such as "a GRIB file", or "binary data" if it has no known signature. None for text."""
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, member.head):
            return kind
    start = head_text(member)[:1000]
    return "binary data" if len(re.findall("[\x01-\x08]", start)) > 3 or start.rstrip("\0").count("\0") > 100 else None


def what_it_is(member: Member) -> str:
    """To follow "The file": "is a PDF document", or for text "starts with 'Dear all'"."""
    if kind := binary_kind(member):
        return f"is {kind}"
    return f"starts with {without_binary(head_text(member).strip()[:_QUOTED_CHARACTERS])!r}"
