"""v3's HMACs, and the JWT of v4 and the trader API."""

import hashlib
import hmac
import warnings
from collections.abc import Mapping
from decimal import Decimal

import jwt
import msgspec

from terminal.core.numbers import plain
from terminal.venues.config import Credentials
from terminal.venues.transport.clock import Clock

TOKEN_LIFE = 30  # seconds
RECEIVE_WINDOW = 10

Fields = Mapping[str, str | int | Decimal]
Signed = tuple[bytes, dict[str, str]]  # the body and the headers

_JSON = {"Content-Type": "application/json"}


def token(credentials: Credentials, issued: int, body: bytes = b"", audience: str = "") -> str:
    claims = {
        "sub": credentials.key,
        **({"aud": audience} if audience else {}),
        "iat": issued,
        "exp": issued + TOKEN_LIFE,
        "hash_payload": hashlib.sha256(body).hexdigest(),
    }
    with warnings.catch_warnings(action="ignore"):  # of a short key, whose length is the venue's choice
        return jwt.encode(claims, credentials.secret, "HS256")


class TokenSigner:
    """A new token for each request. The trader API has an audience and says `Bearer`; v4 does neither."""

    def __init__(self, credentials: Credentials, clock: Clock, audience: str = "") -> None:
        self._credentials, self._clock, self._audience = credentials, clock, audience
        if credentials:
            if not credentials.extra:
                raise ValueError("Young Platform needs the key id as well as the public and the private key")
            try:
                token(credentials, 0)
            except (jwt.InvalidKeyError, UnicodeError):
                raise ValueError("The private key must be the text that Young Platform issued (HS256)") from None

    def __call__(self, fields: Fields | None = None) -> Signed:
        body = msgspec.json.encode(fields) if fields else b""
        # Dated a second back, so that a small error in the clock's offset never puts it in the venue's future.
        text = token(self._credentials, self._clock.seconds() - 1, body, self._audience)
        authorization = f"Bearer {text}" if self._audience else text
        return body, {
            "Authorization": authorization,
            "X-Api-Key-Id": self._credentials.extra,
            **(_JSON if body else {}),
        }


def hmac_request(credentials: Credentials, now: int, fields: Fields | None) -> Signed:
    """Each number is written the same way in the body and in the signed text."""
    whole: Fields = {**(fields or {}), "timestamp": now, "recvWindow": RECEIVE_WINDOW}
    texts = {name: plain(value) if isinstance(value, Decimal) else str(value) for name, value in whole.items()}
    body = {name: text if isinstance(whole[name], str) else msgspec.Raw(text) for name, text in texts.items()}
    signature = _hmac(credentials, "&".join(f"{name}={texts[name]}" for name in sorted(texts)))
    return msgspec.json.encode(body), {"apiKey": credentials.key, "hmac": signature.upper(), **_JSON}


def hmac_login(credentials: Credentials, now: int) -> dict[str, str | int]:
    return {"apiKey": credentials.key, "timestamp": now, "signature": _hmac(credentials, f"YAUTH{now}")}


def _hmac(credentials: Credentials, text: str) -> str:
    return hmac.new(credentials.secret.encode(errors="replace"), text.encode(), hashlib.sha512).hexdigest()
