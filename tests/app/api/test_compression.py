"""Large answers are compressed for those who accept it, and nothing else about them changes."""

import asyncio
import zlib

import pytest

from app.api.compression import CompressionMiddleware
from tests.samples.retrievals import example, retrieved

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@on_sqlite
def test_only_large_answers_are_compressed_and_tags_still_match(client):
    small = client.get(f"/v1/retrievals/{retrieved(client, example())['id']}")
    assert "content-encoding" not in small.headers
    large = f"/v1/retrievals/{retrieved(client, example(diagnostics='full'))['id']}"
    for address in (large, "/docs/swagger-ui.css"):
        packed = client.get(address)
        assert (packed.headers["content-encoding"], packed.headers["etag"][:2]) == ("gzip", "W/")
        assert packed.num_bytes_downloaded < len(packed.content) / 2
        assert "Accept-Encoding" in packed.headers["vary"]
        for refusal in ("identity", "br, gzip;q=0"):
            plain = client.get(address, headers={"Accept-Encoding": refusal})
            assert ("content-encoding" not in plain.headers, plain.content) == (True, packed.content)
    assert "content-encoding" not in client.get(large, params={"format": "netcdf"}).headers
    for address in (large, "/"):
        tag = f"W/{client.get(address).headers['etag'].removeprefix('W/')}"
        assert client.get(address, headers={"If-None-Match": tag}).status_code == 304


def test_each_part_of_a_stream_can_be_read_as_it_arrives():
    lines, read, unpacker = [b"first\n", b"second\n", b""], [], zlib.decompressobj(wbits=31)

    async def stream(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})
        for line in lines:
            await send({"type": "http.response.body", "body": line, "more_body": bool(line)})

    async def send(message):
        if "body" in message:
            read.append(unpacker.decompress(message["body"]))

    asyncio.run(CompressionMiddleware(stream)({"type": "http", "headers": [(b"accept-encoding", b"gzip")]}, None, send))
    assert (read, unpacker.eof) == (lines, True)
