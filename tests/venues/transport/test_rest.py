import asyncio
import gzip
import socket
from contextlib import asynccontextmanager
from dataclasses import replace
from decimal import Decimal

import pytest
from aiohttp import web

from terminal.venues.errors import OutcomeUnknown, Retired, Unreachable
from terminal.venues.transport.rest import Reply, Rest
from terminal.venues.transport.wire import MAX_REPLY, check_url
from tests.support.basics import FAST
from tests.support.loopback import serving


@asynccontextmanager
async def client(respond, timing=FAST, scheme="http"):
    """Yields a client, and what its server has received."""
    seen = []

    async def handle(request):
        seen.append((request.method, request.raw_path, await request.read()))
        reply = respond(request)
        return await reply if asyncio.iscoroutine(reply) else reply

    async with serving(handle) as address:
        rest = Rest(f"{scheme}://{address}", timing)
        try:
            yield rest, seen
        finally:
            await rest.close()


async def test_the_bytes_that_were_signed_are_the_bytes_that_arrive():
    async with client(lambda _: web.Response(status=400, body=b"no", headers={"X-Left": "3"})) as (rest, seen):
        reply = await rest.send("POST", "/a%2Fb", "z=%3a&a=%7E+1", b'{"a": 1.0}')
    assert seen == [("POST", "/a%2Fb?z=%3a&a=%7E+1", b'{"a": 1.0}')]
    assert (reply.status, reply.body, reply.headers["x-left"]) == (400, b"no", "3")
    assert rest.latency > 0


@pytest.mark.parametrize("method", ["PUT", "DELETE", "GET", "POST"])
@pytest.mark.parametrize("ending", ["close", "abort"])
async def test_a_request_on_a_kept_connection_that_drops_is_not_sent_again(method, ending):
    transports = []

    def respond(request):
        transports.append(request.transport)
        if request.path == "/order":
            getattr(request.transport, ending)()
        return web.Response()

    async with client(respond) as (rest, seen):
        await rest.send("GET", "/first")
        with pytest.raises(OutcomeUnknown, match="broke") as caught:
            await rest.send(method, "/order", "signature=abc")
        await rest.send("GET", "/last")
    assert transports[0] is transports[1]
    assert [path for _, path, _ in seen] == ["/first", "/order?signature=abc", "/last"]
    assert "abc" not in str(caught.value)


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
async def test_a_redirect_is_not_followed(status):
    async with client(lambda _: web.Response(status=status, headers={"Location": "/elsewhere"})) as (rest, seen):
        with pytest.raises(OutcomeUnknown, match="redirect"):
            await rest.send("PUT", "/order")
    assert len(seen) == 1


@pytest.mark.parametrize(("status", "error"), [(500, OutcomeUnknown), (408, OutcomeUnknown), (410, Retired)])
async def test_statuses_that_are_not_replies(status, error):
    async with client(lambda _: web.Response(status=status)) as (rest, _):
        with pytest.raises(error, match=str(status)):
            await rest.send("GET", "/")


async def test_no_reply_in_time_is_an_unknown_outcome():
    async with client(lambda _: asyncio.Event().wait(), replace(FAST, request=1)) as (rest, _):
        with pytest.raises(OutcomeUnknown, match="No reply"):
            await rest.send("PUT", "/order")


async def test_a_reply_that_is_cut_short_is_an_unknown_outcome():
    async def respond(request):
        response = web.StreamResponse(headers={"Content-Length": "100"})
        await response.prepare(request)
        await response.write(b"{}")
        request.transport.close()
        return response

    async with client(respond) as (rest, _):
        with pytest.raises(OutcomeUnknown, match="broke"):
            await rest.send("PUT", "/order")


async def test_a_port_where_nothing_listens_is_certainly_unreachable():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        rest = Rest(f"http://127.0.0.1:{ours.getsockname()[1]}", FAST)
        with pytest.raises(Unreachable, match=r"Cannot reach 127\.0\.0\.1:\d+ \(nothing listens there\)"):
            await rest.send("PUT", "/order")
        await rest.close()


async def test_a_failed_tls_handshake_sends_nothing():
    async with client(lambda _: web.Response(), scheme="https") as (rest, seen):
        with pytest.raises(Unreachable):
            await rest.send("PUT", "/order")
    assert not seen


async def test_a_line_break_in_a_credential_sends_nothing():
    async with client(lambda _: web.Response()) as (rest, seen):
        with pytest.raises(Unreachable, match="Not sent"):
            await rest.send("GET", "/", headers={"Key": "a\r\nb"})
    assert not seen


async def test_nothing_is_sent_after_closing():
    async with client(lambda _: web.Response()) as (rest, seen):
        await rest.close()
        with pytest.raises(Unreachable, match="disconnected"):
            await rest.send("GET", "/")
    assert not seen


@pytest.mark.parametrize("packed", [False, True])
async def test_a_reply_beyond_the_bound_is_refused(packed):
    body = bytes(MAX_REPLY + 1)
    body, headers = (gzip.compress(body, 1), {"Content-Encoding": "gzip"}) if packed else (body, {})
    async with client(lambda _: web.Response(body=body, headers=headers)) as (rest, _):
        with pytest.raises(OutcomeUnknown, match="larger than 32 MB"):
            await rest.send("GET", "/")


@pytest.mark.parametrize("body", [b"", b"<html>", b'{"a":', b"[]", b'{"a":"\xff"}', b'{"a":' * 100_000], ids=len)
def test_an_unreadable_reply_is_an_unknown_outcome(body):
    with pytest.raises(OutcomeUnknown, match="unreadable"):
        Reply(200, {}, body).decode(dict)


def test_a_fraction_is_read_exactly():
    assert Reply(200, {}, b"[0.10000000000000000001]").decode(list) == [Decimal("0.10000000000000000001")]


@pytest.mark.parametrize(("value", "seconds"), [("7", 7), ("soon", 5), ("-1", 5)])
def test_retry_after(value, seconds):
    assert Reply(429, {"Retry-After": value}, b"").retry_after() == seconds


@pytest.mark.parametrize("host", ["venue.invalid", "192.0.2.1", "127.0.0.1.invalid", "localhost.invalid"])
@pytest.mark.parametrize("secure", ["https", "wss"])
def test_plain_addresses_are_refused_off_loopback(host, secure):
    with pytest.raises(ValueError, match="loopback only"):
        check_url(f"{secure[:-1]}://{host}", secure)


@pytest.mark.parametrize(
    "url", ["http://venue.invalid", "", "ftp://127.0.0.1", "https://u:p@venue.invalid", "https://"]
)
def test_a_client_cannot_be_made_for_a_bad_address(url):
    with pytest.raises(ValueError, match=r"address|loopback"):
        Rest(url, FAST)


@pytest.mark.parametrize("url", ["http://127.0.0.1:9", "http://localhost", "http://[::1]:9", "https://venue.invalid"])
def test_good_addresses_are_trimmed(url):
    assert check_url(f" {url}/ ", "https") == url
