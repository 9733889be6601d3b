"""Who counts as local, and so needs no key. A loopback peer is not enough: browsers and proxies act for others."""

import ipaddress
from functools import lru_cache

from starlette.requests import Request

from app.errors import quoted
from app.settings import Settings

_FORWARDING_HEADERS = ("forwarded", "x-forwarded", "via", "x-real-ip", "x-client-ip", "true-client-ip", "cf-connecting")


def is_trusted_peer(request: Request, settings: Settings) -> bool:
    # A server that listens on other addresses trusts no peer: a port forwarder makes anyone look local.
    peer = request.client.host if request.client else ""
    return settings.trust_loopback and _is_loopback(settings.host) and _is_loopback(peer)


def why_not_local(request: Request, settings: Settings) -> str | None:
    """What shows that a request from a trusted peer was made for someone else, with the remedy."""
    if header := next((name for name in request.headers if name.startswith(_FORWARDING_HEADERS)), None):
        return (
            f"Local callers need none, but the header {quoted(header)} shows that this request was forwarded. "
            "UPWELL_OPEN_ACCESS grants a role to all callers."
        )
    if not _is_own_host(request):
        host = quoted(request.headers["host"])
        return f"Local callers need none if they address the server as localhost or 127.0.0.1, not as {host}."
    if page := _foreign_page(request, settings):
        return (
            f"Local callers need none, but this request is from a page of another origin, {quoted(page)}. "
            "List that origin in UPWELL_CORS_ORIGINS to trust it."
        )
    return None


def _is_own_host(request: Request) -> bool:
    """Any name that DNS resolves could be a stranger's, pointed at loopback to make their page the same origin."""
    host = request.headers.get("host", "localhost").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0].removesuffix(".")
    if _is_loopback(name) or name == "0.0.0.0" or name.endswith(".localhost"):
        return True
    # A socket's own address is a number. Only a client in the same process gives it a name, such as `testserver`.
    return "." not in name and name == (request.scope.get("server") or [None])[0]


def _foreign_page(request: Request, settings: Settings) -> str | None:
    headers = request.headers
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    if site == "same-origin":  # set by the browser alone, which may send "null" as the origin of such a page
        return None
    if origin is None:
        # Images and scripts are fetched without an origin. A link that the user follows shows the page nothing.
        if site in (None, "none") or (request.method == "GET" and headers.get("sec-fetch-dest") == "document"):
            return None
        origin = "/".join(headers.get("referer", "null").split("/")[:3])
    own = f"{request.scope['scheme']}://{headers.get('host')}"
    return None if origin == own or {origin, "*"} & set(settings.cors_origins) else origin or "null"


@lru_cache(maxsize=256)
def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host == "localhost"
