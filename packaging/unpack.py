"""From an installer to a program that can be run, and back."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from product import run


@contextmanager
def unpacked(file: Path) -> Iterator[Path]:
    if not file.is_file():
        sys.exit(f"There is no file {file}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if file.suffix == ".deb":
            run("dpkg-deb", "--extract", file, folder)
            yield folder / "usr/bin/tickwise"
        elif file.name.endswith(".tar.gz"):
            run("tar", "--extract", "--strip-components=1", "--file", file, cwd=folder)
            yield folder / "tickwise"
        elif file.suffix == ".dmg":
            run("hdiutil", "attach", "-nobrowse", "-readonly", "-mountpoint", folder, file)
            try:
                yield folder / "Tickwise.app/Contents/MacOS/tickwise"
            finally:
                run("hdiutil", "detach", "-force", folder)
        elif file.name.endswith("-setup.exe"):
            yield from _installed_on_windows(file)
        else:
            yield file


def _installed_on_windows(installer: Path) -> Iterator[Path]:
    """Installs twice, as an upgrade does, and afterwards uninstalls."""
    local = Path(os.environ["LOCALAPPDATA"])
    folder, data = local / "Programs" / "Tickwise", local / "tickwise"
    shortcut = Path(os.environ["APPDATA"], "Microsoft/Windows/Start Menu/Programs/Tickwise.lnk")
    if folder.exists():
        sys.exit(f"Tickwise is installed already, and this test would remove it; try {folder / 'tickwise.exe'}")
    data.mkdir(exist_ok=True)
    witness = data / "smoke-test"
    witness.touch()
    run(installer, "/S")
    try:
        run(installer, "/S")
        if not shortcut.exists():
            sys.exit("FAILED: there is no entry in the Start menu")
        yield folder / "tickwise.exe"
    finally:
        run(folder / "uninstall.exe", "/S")
    deadline = time.monotonic() + 60  # the uninstaller returns at once, and goes on as a copy of itself
    while folder.exists() or shortcut.exists():
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: uninstalling left {folder} or its shortcut")
        time.sleep(0.2)
    if not witness.exists():
        sys.exit("FAILED: the user's data is gone")
    witness.unlink()
