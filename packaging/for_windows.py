"""The NSIS installer."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

from product import DIST, FROZEN, HERE, ICONS, PUBLISHER, ROOT, VERSION, run

THUMBPRINT = os.environ.get("WINDOWS_SIGN_THUMBPRINT", "")  # of a certificate in the user's store
TIMESTAMPS = os.environ.get("WINDOWS_TIMESTAMP_URL") or "http://timestamp.digicert.com"
PROGRAMS = Path(os.environ.get("PROGRAMFILES(X86)", ""))
NUMBERS = (*map(int, re.findall(r"\d+", VERSION)[:3]), 0)  # Windows wants four


def build() -> list[Path]:
    folder = FROZEN / "tickwise"
    path = DIST / f"tickwise-{VERSION}-windows-{platform.machine().lower()}-setup.exe"
    if THUMBPRINT:
        run(*_sign_command(), *folder.glob("*.exe"))
    installer(folder, ICONS / "tickwise.ico", path)
    return [path]


def installer(folder: Path, icon: Path, path: Path) -> None:
    defines = {
        "VERSION": VERSION,
        "NUMBERS": ".".join(map(str, NUMBERS)),
        "PUBLISHER": PUBLISHER,
        "FOLDER": folder,
        "ICON": icon,
        "LICENCE": ROOT / "LICENSE",
        "OUTPUT": path,
    }
    if THUMBPRINT:
        defines["SIGN"] = subprocess.list2cmdline(_sign_command())
    makensis = shutil.which("makensis") or PROGRAMS / "NSIS" / "makensis.exe"
    options = (f"-D{name}={value}" for name, value in defines.items())
    run(makensis, "-V2", "-WX", *options, HERE / "windows" / "installer.nsi")


def version_resource() -> object:
    """What Explorer and the task manager show for the two programs."""
    from PyInstaller.utils.win32 import versioninfo as info

    texts = {"CompanyName": PUBLISHER, "FileDescription": "Tickwise", "ProductName": "Tickwise"}
    texts |= {"FileVersion": VERSION, "ProductVersion": VERSION}
    english = info.StringTable("040904B0", [info.StringStruct(*pair) for pair in texts.items()])
    languages = info.VarFileInfo([info.VarStruct("Translation", [0x0409, 0x04B0])])
    return info.VSVersionInfo(info.FixedFileInfo(NUMBERS, NUMBERS), [info.StringFileInfo([english]), languages])


def _sign_command() -> list[str]:
    if not shutil.which("signtool"):
        sys.exit("Signing needs signtool, from the Windows SDK, on the PATH")
    return ["signtool", "sign", "/sha1", THUMBPRINT, "/fd", "sha256", "/tr", TIMESTAMPS, "/td", "sha256"]
