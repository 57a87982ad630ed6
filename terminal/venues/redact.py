"""Keeps credentials and control characters out of error texts and logs, even when a venue sends them."""

from urllib.parse import quote

_SHORTEST = 6  # anything shorter would match ordinary words
_LONGEST_LINE = 400
_secrets: set[str] = set()


def register(secret: str) -> None:
    if len(secret) >= _SHORTEST:
        _secrets.update((secret, quote(secret, safe="", errors="replace")))


def scrub(text: str) -> str:
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, "[hidden]")
    return text


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


def one_line(text: str) -> str:
    """A venue's text, fit to be shown: scrubbed, printable and bounded."""
    return " ".join(printable(scrub(text)[:_LONGEST_LINE]).split())
