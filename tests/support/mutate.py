"""Hypothesis strategies that damage a JSON frame, as a faulty venue or proxy might."""

import json

from hypothesis import strategies as st

_SLOT = "\0slot\0"

# As JSON text, since some of them cannot be written by an encoder.
ODD_VALUES = [
    *("null", "true", '""', '"x"', '"NaN"', '"Infinity"', '"-1"', '"1e400"', '"<b>x</b>"', r'"\ud800"'),
    *("[]", "{}", "[[]]", "[null]", '{"x":1}', "0", "-1", "0.5", "-0.0", "1e400", "1e-400", "NaN"),
    *(str(2**63), str(-(2**63) - 1), "9" * 40, "9" * 5000, f'"{"9" * 5000}"'),
]
DEEP = ["[" * 50_000 + "]" * 50_000, '{"a":' * 50_000 + "1" + "}" * 50_000]
BAD_BYTES = [b"\xff", b"\x00", b"\xc3", b'"', b"\\", b"}", b"]", b",", b"\xef\xbb\xbf"]


def mutated(*frames):
    """Bytes: one of the frames (JSON as bytes or text, or its value), damaged in one way.

    The result can still be a sound frame with another value in it, such as a size of 0.
    """
    texts = [_text(frame) for frame in frames]
    return st.sampled_from(texts).flatmap(lambda text: st.one_of(_reshaped(text), _reshaped(text), _garbled(text)))


def _text(frame):
    if isinstance(frame, bytes):
        return frame.decode()
    return frame if isinstance(frame, str) else json.dumps(frame, separators=(",", ":"))


@st.composite
def _reshaped(draw, text):
    """One value, at any depth, is removed, repeated, negated, or replaced by an odd or a deeply nested one."""
    parent = root = [json.loads(text)]
    key = 0
    while isinstance(child := parent[key], dict | list) and child and (parent is root or draw(st.integers(0, 3))):
        parent, key = child, draw(st.sampled_from(list(child) if isinstance(child, dict) else range(len(child))))
    change = draw(st.sampled_from(["odd", "odd", "odd", "remove", "remove", "repeat", "negate", "nest"]))
    value = ""
    if change == "remove" and parent is not root:
        del parent[key]
    elif change == "repeat" and isinstance(parent, list) and parent is not root:
        parent.insert(key, child)
    elif change == "negate" and isinstance(child, int | float | str):
        parent[key] = f"-{child}" if isinstance(child, str) else -child
    else:
        parent[key] = _SLOT
        value = DEEP[draw(st.booleans())] if change == "nest" else draw(st.sampled_from(ODD_VALUES))
    return _text(root[:1])[1:-1].replace(json.dumps(_SLOT), value).encode()


@st.composite
def _garbled(draw, text):
    """It is cut short, or a byte that does not belong is put in."""
    data = text.encode()
    at = draw(st.integers(0, len(data) - 1))
    return data[:at] if draw(st.booleans()) else data[:at] + draw(st.sampled_from(BAD_BYTES)) + data[at:]
