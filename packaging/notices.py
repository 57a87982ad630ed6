"""The third-party licences, from the files that are really bundled. A file of unknown origin stops the build."""

import os
import platform
import re
import shutil
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from product import HERE, ROOT, VERSION, WORK, run

TEXTS = HERE / "licences"
OURS = (ROOT / "terminal", ROOT / "resources", HERE, WORK)
PYTHON_HOMES = [Path(sysconfig.get_path("stdlib")).resolve()]
if sys.base_prefix not in ("/usr", "/usr/local"):  # which other software shares
    PYTHON_HOMES.append(Path(sys.base_prefix).resolve())
LICENCE_FILE = re.compile(r"(licen[cs]e|copying|notice|gnu-lgpl)(?!.*\.pyc?$)", re.IGNORECASE)
MICROSOFT_RUNTIME = re.compile(r"(vcruntime|msvcp|concrt|vcomp)\d+.*\.dll", re.IGNORECASE)
QT_WHEELS = ("pyside6_essentials", "shiboken6")  # these hold no licence text


def text(sources: Iterable[Path]) -> str:
    owners = {
        os.path.normcase(Path(str(file.locate())).resolve()): wheel
        for wheel in metadata.distributions()
        for file in wheel.files or ()
    }
    wheels = {}
    sections = {f"Python {platform.python_version()}": _python()}
    for source in map(Path.resolve, sources):
        if source.name.startswith("libicu"):
            sections["ICU, as Qt ships it"] = _read(TEXTS / "ICU.txt")
        if any(map(source.is_relative_to, OURS)):
            continue
        if MICROSOFT_RUNTIME.fullmatch(source.name):
            sections["Microsoft Visual C++ runtime"] = "Distributable Code, under Microsoft's Visual Studio terms."
        elif wheel := owners.get(os.path.normcase(source)):
            wheels[wheel.name] = wheel
        elif not (source.name.startswith("libpython") or any(map(source.is_relative_to, PYTHON_HOMES))):
            sections |= _system_library(source)
    for name, wheel in wheels.items():
        if name.lower() in QT_WHEELS:
            sections[f"Qt, PySide6 and Shiboken6 {wheel.version} (LGPL-3.0-only)"] = _qt(wheel.version)
        else:
            sections[_title(wheel)] = _wheel(wheel)
    titles = sorted(sections, key=str.lower)
    head = f"Tickwise {VERSION} is under the MIT licence. It comes with this software, each under its own:\n\n"
    rule = "=" * 79
    return "".join(
        [head, *(f"  {title}\n" for title in titles), *(f"\n{rule}\n{t}\n{rule}\n\n{sections[t]}\n" for t in titles)]
    )


def _title(wheel: metadata.Distribution) -> str:
    expressions = wheel.metadata.get_all("License-Expression") or []
    return " ".join([wheel.name, wheel.version, *(f"({each})" for each in expressions)])


def _wheel(wheel: metadata.Distribution) -> str:
    paths = [Path(str(file.locate())) for file in wheel.files or () if LICENCE_FILE.match(file.name)]
    if not paths:
        sys.exit(f"{wheel.name} is bundled, but its wheel holds no licence text")
    links = [*(wheel.metadata.get_all("Home-page") or []), *(wheel.metadata.get_all("Project-URL") or [])]
    origin = [link for link in links if re.match(r"http|home|source|repo|code|github", link, re.IGNORECASE)]
    return "\n\n".join(filter(None, ["\n".join(origin), *dict.fromkeys(map(_read, paths))]))


def _qt(version: str) -> str:
    notice = _read(TEXTS / "Qt.txt").format(version=version, series=version.rpartition(".")[0])
    return "\n\n".join([notice, _read(TEXTS / "LGPL-3.0.txt"), _read(TEXTS / "GPL-3.0.txt")])


def _python() -> str:
    for home in PYTHON_HOMES:
        if (home / "LICENSE.txt").exists():
            incorporated = "https://docs.python.org/{}.{}/license.html".format(*sys.version_info)
            return f"{_read(home / 'LICENSE.txt')}\n\nThe software that Python incorporates: {incorporated}"
    sys.exit(f"This Python has no LICENSE.txt in {PYTHON_HOMES[0]}")


def _system_library(path: Path) -> dict[str, str]:
    if not (shutil.which("dpkg-query") and path.name.startswith("lib")):
        sys.exit(f"{path} is bundled, but its licence is not known")
    package = run("dpkg-query", "--search", f"*/{path.name}").partition(":")[0]
    return {package: _read(Path("/usr/share/doc", package, "copyright"))}


def _read(path: Path) -> str:
    return path.read_text("utf-8", errors="replace").strip("\n")
