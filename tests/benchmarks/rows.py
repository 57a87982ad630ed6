"""A figure held against its target."""

from typing import NamedTuple


class Row(NamedTuple):
    what: str
    target: str
    figure: str
    met: bool | None  # None where there is no target


def at_most(what, value, limit, unit, detail=""):
    return Row(what, f"at most {limit}{unit}", _figure(value, unit, detail), value <= limit)


def at_least(what, value, limit, unit, detail=""):
    return Row(what, f"at least {limit}{unit}", _figure(value, unit, detail), value >= limit)


def ratio(what, value, base, limit, unit):
    return at_most(what, value / base, limit, "×", f"{value:.4g} against {base:.4g}{unit}")


def whole(what, found):
    return Row(f"{what}: books equal, no trade lost", "yes", "yes" if found["intact"] else "no", found["intact"])


def _figure(value, unit, detail):
    return f"{value:.{2 if unit == '×' else 1}f}{unit}{f' ({detail})' if detail else ''}"
