import gzip
import io
import tracemalloc
import zipfile

import pytest

from app.errors import InvalidInput, TooLarge
from app.formats.decompression import members

CONTENT = b"pressure_hpa,temperature_k\n" + b"850,280\n" * 20_000


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "zip": lambda content: zipped({"a.txt": content}),
    "gzip in zip": lambda content: zipped({"a.txt.gz": gzip.compress(content)}),
    "gzip twice": lambda content: gzip.compress(gzip.compress(content)),
}


@pytest.mark.parametrize("pack", [bytes, *PACKINGS.values()], ids=["plain", *PACKINGS])
def test_streams_of_one_file_do_not_disturb_each_other(pack):
    (member,) = members(io.BytesIO(pack(CONTENT)))
    with member.open() as first:
        start = first.read(70_000)
        assert member.read() == CONTENT
        assert start + first.read() == CONTENT


def test_what_file_managers_add_to_an_archive_is_passed_over():
    files = {"data/": b"", "data/a.txt": b"a", "__MACOSX/data/._a.txt": b"x", ".DS_Store": b"x", "b.txt": b"b"}
    assert [member.name for member in members(zipped(files))] == ["data/a.txt", "b.txt"]


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
def test_a_file_that_expands_too_far_is_refused_at_once_in_little_memory(pack):
    packed = pack(bytes(30_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match="20 MB"):
            next(members(packed, 20_000_000))
        assert tracemalloc.get_traced_memory()[1] < 8_000_000
    finally:
        tracemalloc.stop()


def test_the_limit_is_on_the_archive_as_a_whole():
    with pytest.raises(TooLarge):
        next(members(zipped({"a": CONTENT, "b": CONTENT}), len(CONTENT) + 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(CONTENT)[:-20], "cut short"),
        (zipped({"a": CONTENT})[:-30], "cut short"),
        (zipped({}), "holds no files"),
        (zipped({"[Content_Types].xml": b"x"}), "Save the sheet as xlsx or CSV"),
        (zipped({"a.zip": zipped({"a": b"x"})}), "archive inside an archive"),
        (zipped({"a": CONTENT}, zipfile.ZIP_BZIP2), "Deflate"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_archive_is_refused_before_any_of_it_is_used(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        next(members(content))


def test_a_gzip_that_states_too_large_a_size_is_refused_unexpanded_but_a_cut_one_is_not_believed():
    packed = gzip.compress(bytes(30_000_000))
    with pytest.raises(TooLarge):
        next(members(packed[:5000] + b"\xff" * 1000 + packed[6000:], 20_000_000))  # expanding would meet the damage
    with pytest.raises(InvalidInput, match="cut short"):
        next(members(gzip.compress(CONTENT)[:-30] + b"\xff" * 4, 20_000_000))


def test_the_files_of_an_archive_can_be_limited():
    with pytest.raises(TooLarge, match="more than 5 files"):
        next(members(zipped({str(number): b"a" for number in range(200)}), most_files=5))
