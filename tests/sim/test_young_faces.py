"""Young's faces, checked by a plain client that signs as the sheet says, and then under a moving market."""

import hashlib
import hmac
import json
import time
import uuid
from decimal import Decimal

import aiohttp
import jwt
import pytest

from terminal.core.instrument import Side
from terminal.venues.registry import find_venue
from tests.support.basics import Heard, until
from tests.support.young import example, sheet


@pytest.fixture
async def client():
    async with aiohttp.ClientSession() as client:
        yield client


def headers(given, body=b"", bearer=True, **changes):
    now = int(time.time())
    claims = {"sub": given["key"], "iat": now, "exp": now + 30, "hash_payload": hashlib.sha256(body).hexdigest()}
    token = jwt.encode(claims | ({"aud": "trader"} if bearer else {}) | changes, given["secret"])
    return {"Authorization": f"Bearer {token}" if bearer else token, "X-Api-Key-Id": given["extra"]}


async def receive(socket, key, value):
    while (frame := await socket.receive_json(timeout=20)).get(key) != value:
        pass
    return frame


@pytest.mark.parametrize(
    ("venue", "path"), [("young", "/api/v1/trader/private/balance"), ("young-v4", "/api/v4/private/balances")]
)
async def test_every_part_of_a_token_is_checked(sim, client, venue, path):
    given, bearer = sim.endpoints[venue], venue == "young"
    wrong = [
        {},
        headers(given, bearer=not bearer),
        headers(given, b"another body", bearer),
        headers(given, bearer=bearer, sub="another key"),
        headers(given, bearer=bearer, iat=1700000000, exp=1700000030),
        headers(given, bearer=bearer, exp=int(time.time()) + 600),
        headers(given | {"secret": "x" * 48}, bearer=bearer),
        headers(given | {"extra": "another id"}, bearer=bearer),
    ]
    replies = [await client.get(given["rest_url"] + path, headers=it) for it in [headers(given, b"", bearer), *wrong]]
    assert [reply.status for reply in replies] == [200] + [401] * len(wrong)


async def test_v3_checks_the_signature_and_the_time_and_writes_the_published_fields(sim, client):
    given = sim.endpoints["young-v3"]

    async def place(age=0, **tampered):
        fields = json.loads(sheet('{"trade":')) | {"timestamp": int(time.time()) - age, "recvWindow": 60}
        text = "&".join(f"{name}={fields[name]}" for name in sorted(fields))
        signed = {
            "apiKey": given["key"],
            "hmac": hmac.new(given["secret"].encode(), text.encode(), "sha512").hexdigest(),
        }
        return await client.post(given["rest_url"] + "/api/v3/placeOrder", json=fields | tampered, headers=signed)

    assert [(await place(volume=1)).status, (await place(age=300)).status] == [401, 401]
    assert (await (await place()).json()).keys() == json.loads(sheet('{"orderID":42')).keys()
    (order,) = sim.orders("young-v3")

    async with client.ws_connect(given["ws_url"]) as socket:
        now = int(time.time())
        signature = hmac.new(given["secret"].encode(), f"YAUTH{now}".encode(), "sha512").hexdigest()
        await socket.send_json(
            {"op": "AUTH", "data": {"apiKey": given["key"], "timestamp": now, "signature": signature}}
        )
        await receive(socket, "data", "logged")
        await socket.send_str(example("v3-b", "SUBSCRIBE", '"OU"'))
        await socket.send_str(sheet('{"op":"SUBSCRIBE"'))
        await receive(socket, "channel", "BAL")
        sim.cancel(order)
        update = await receive(socket, "channel", "OU")
        assert update["data"].keys() == json.loads(example("v3-a", '"OU"'))["data"].keys()


async def test_v4_pushes_the_published_fields(sim, client):
    given = sim.endpoints["young-v4"]
    order = sim.place("young-v4", "BTC-EUR", "buy", "0.001", "30000")
    async with client.ws_connect(given["ws_url"], headers=headers(given, bearer=False)) as socket:
        await socket.send_json({"method": "subscribe", "events": ["TH.BTC-EUR", "TP.BTC-EUR", "PO.BTC-EUR", "BL"]})
        await receive(socket, "type", "BL")
        sim.fill(order)
        for topic in ("TH.BTC-EUR", "TP.BTC-EUR", "PO.BTC-EUR"):
            published = json.loads(example("v4", f'"type": "{topic}'))["data"].keys() - {"si"}
            assert (await receive(socket, "type", topic))["data"].keys() == published


async def test_trader_stores_an_order_once_and_limits_topics(sim, client):
    given = sim.endpoints["young"]
    async with client.ws_connect(given["ws_url"]) as socket:
        await socket.send_json({"id": "4", "method": "subscribe", "events": ["LEDGER"]})
        assert await socket.receive_json() == json.loads(sheet('{"id":"4"'))
        await socket.send_json({"method": "subscribe", "events": [f"SOR.OB.C{n}-EUR" for n in range(21)]})
        assert (await receive(socket, "error", "ERR_INSUFFICIENT_CREDITS"))["message"] == "SOR.OB.C20-EUR"

    async with client.ws_connect(given["ws_url"], headers=headers(given)) as socket:
        await socket.send_json({"method": "subscribe", "events": ["SOR.EXECUTIONS"]})
        await receive(socket, "type", "subscribe")
        body = sheet('{"client_order_id"').replace("60000", "61000").encode()
        for status in (1, 3):
            url = given["rest_url"] + "/api/v1/trader/private/sor/orders"
            reply = await client.post(url, data=body, headers=headers(given, body))
            assert (reply.status, (await reply.json())["status"]) == (202, status)
        (pushed,), (published,) = (await socket.receive_json())["data"], json.loads(sheet('[{"coid"'))
        assert (pushed.keys(), pushed["matches"][0].keys()) == (published.keys(), published["matches"][0].keys())
        assert (len(sim.orders("young")), pushed["matches"][0]["fee"]) == (1, "0") and Decimal(pushed["fee"]) > 0


@pytest.mark.parametrize(("venue", "options"), [("young-v4", {}), ("young-v3", {}), ("young-v3", {"book": "OB"})])
async def test_a_book_follows_the_market_far_past_its_first_snapshot(sim, venue, options):
    def agrees():
        for side, levels in zip(Side, sim.book("BTC-EUR", 5), strict=True):
            if [(btc.price(price), btc.size(size)) for price, size in book.side(side).top(5)] != levels:
                return False
        return book.live

    connector = find_venue(venue).connect(sim.config(venue, options=options), Heard())
    try:
        btc = next(each for each in await connector.instruments() if each.pair == "BTC-EUR")
        for step in range(150):
            sim.rest("BTC-EUR", "buy", "0.001", 50000 - step)
        book = connector.watch(btc).book
        connector.start()
        await until(agrees)
        edge = book.edge(Side.BUY)
        sim.trade_at("BTC-EUR", btc.price(edge) - 1)
        await until(lambda: agrees() and book.edge(Side.BUY) != edge)
        sim.step(500)
        await until(agrees)
    finally:
        await connector.close()


async def test_trader_fills_past_the_first_page_carry_the_fees_that_were_charged(sim):
    for _ in range(120):
        sim.rest("BTC-EUR", "sell", "0.0001", sim.best("BTC-EUR")[0] + Decimal("0.01"))
        sim.place("young", "BTC-EUR", "buy", "0.0002", "61000", client_id=str(uuid.uuid4()), time_in_force="FOK")
    connector = find_venue("young").connect(sim.config("young"), Heard())
    try:
        fills = await connector.fills(next(i for i in await connector.instruments() if i.pair == "BTC-EUR"), 0)
    finally:
        await connector.close()
    assert len(fills) == len(sim.fills("young")) > 200
    for order in sim.orders("young"):
        assert sum(fill.fee for fill in fills if fill.order_id == order.client_id) == order.fee > 0
