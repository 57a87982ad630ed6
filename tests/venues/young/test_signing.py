"""The sheet's vectors, as they arrive at a server."""

import json
import re
from decimal import Decimal

import pytest

from terminal.core.instrument import Side
from terminal.core.orders import Terms, TimeInForce
from terminal.venues.config import Config, Credentials
from terminal.venues.registry import find_venue
from terminal.venues.young.signing import token
from tests.support.basics import Heard, shared, until
from tests.support.young import KEYS, scripted, sheet

TIME = 1_700_000_000


def vector(label):
    """The last cell of that row of the sheet's vectors."""
    text = shared("venues/youngplatform.md").read_text(encoding="utf-8").partition("## 4. Test vectors")[2]
    return re.search(rf"^\| {re.escape(label)}.*`(.+)` \|$", text, re.M)[1]


def buy(price, quantity="0.001", **more):
    return Terms(pair="BTC-EUR", side=Side.BUY, quantity=Decimal(quantity), price=Decimal(price), **more)


async def test_v3_rest_and_socket():
    async with scripted("young-v3") as server:
        server.connector.clock.seconds = lambda: TIME
        server.replies["/placeOrder"] = sheet('{"orderID":42')
        await server.connector.place(buy("3E+4"), "")
        (call,) = server.calls("/placeOrder")
        assert (call.headers["apiKey"], call.headers["hmac"]) == (KEYS.key, vector("REST"))
        assert json.loads(call.body) == json.loads(sheet('{"trade":')) | {"timestamp": TIME, "recvWindow": 10}

        await server.connector.place(buy("1E-8", "1E+12"), "")
        assert b'"volume":1000000000000,"rate":0.00000001' in server.requests[-1].body

        server.connector.start()
        await until(lambda: server.messages)
        login = {"apiKey": KEYS.key, "timestamp": TIME, "signature": vector("socket")}
        assert server.messages[0] == {"op": "AUTH", "data": login}


@pytest.mark.parametrize(
    ("venue", "path", "reply", "scheme", "label"),
    [
        ("young-v4", "/private/balances", "[]", "", "v4, no body"),
        ("young", "/private/balance", '{"balances":[]}', "Bearer", "trader, no body"),
    ],
)
async def test_tokens_without_a_body(venue, path, reply, scheme, label):
    async with scripted(venue) as server:
        server.connector.clock.seconds = lambda: TIME + 1  # a token is dated a second back
        server.replies[path] = reply
        await server.connector.balances()
        server.connector.start()
        await until(lambda: len(server.upgrades) == 2)
        (login,) = (headers for headers in server.upgrades if "Authorization" in headers)
        for headers in (server.calls(path)[0].headers, login):
            assert headers["Authorization"].rpartition(" ")[0] == scheme
            assert headers["Authorization"].split(".")[2] == vector(label)
            assert headers["X-Api-Key-Id"] == KEYS.extra


def test_v4_token_with_a_body():
    assert token(KEYS, TIME, b'{"orderId":"1"}').split(".")[2] == vector("v4, body")


async def test_trader_token_covers_the_very_bytes_of_an_order():
    async with scripted("young") as server:
        server.connector.clock.seconds = lambda: TIME + 1
        server.replies["/private/sor/orders"] = "{}"
        body = sheet('{"client_order_id"')
        await server.connector.place(buy(60000, time_in_force=TimeInForce.FOK), json.loads(body)["client_order_id"])
        call = server.requests[-1]
        assert call.body == body.encode()
        assert call.headers["Authorization"].split(".")[2] == vector("trader, the place body")


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        (Credentials("public-key", "private-key"), "needs the key id"),
        (Credentials("public-key", "-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----", "id"), "HS256"),
    ],
)
def test_credentials_that_cannot_sign_are_refused_at_once(keys, problem):
    config = Config(credentials=keys, rest_url="http://127.0.0.1:9", ws_url="ws://127.0.0.1:9")
    with pytest.raises(ValueError, match=problem):
        find_venue("young").connect(config, Heard())
