"""Keeps credentials out of error texts and logs, even when a venue echoes them back."""

from urllib.parse import quote

_SHORTEST = 6  # anything shorter would match ordinary words
_secrets: set[str] = set()


def register(secret: str) -> None:
    if len(secret) >= _SHORTEST:
        _secrets.update((secret, quote(secret, safe="", errors="replace")))


def scrub(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "[hidden]")
    return text
