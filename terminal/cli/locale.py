"""The decimal mark of the shell's locale."""

import locale
import os
import re

# Languages that write a decimal comma, less the regions that do not, for a locale that is named but not installed.
_COMMA = re.compile(
    r"(af|az|be|bg|bs|ca|cs|da|de|el|es|et|eu|fi|fo|fr|gl|hr|hu|hy|id|is|it|ka|kk|ky|lt|lv|mk|nb|nl|nn|no|pl|pt|ro|ru"
    r"|sk|sl|sq|sr|sv|tr|uk|uz|vi)(?![a-z])(?!_(CH|LI|MX|US|PR|DO|GT|HN|NI|PA|SV))"
)


def decimal_mark() -> str:
    before = locale.setlocale(locale.LC_NUMERIC)
    try:
        locale.setlocale(locale.LC_NUMERIC, "")
        return str(locale.localeconv()["decimal_point"])
    except locale.Error:
        name = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_NUMERIC", "LANG"))), "")
        return "," if _COMMA.match(name) else "."
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
