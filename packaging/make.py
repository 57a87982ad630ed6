"""Builds this system's installers into dist/. `python3 dev.py package` sets up and runs it."""

import argparse
import hashlib
import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import for_linux
import for_macos
import for_windows
import icons
from product import DIST, FROZEN, HERE, ICONS, VERSION, WORK, run

INSTALLERS = {"linux": for_linux.build, "win32": for_windows.build, "darwin": for_macos.build}


def checksums(files: Iterable[Path]) -> bytes:
    """As `sha256sum --check` reads them."""
    lines = (f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}\n" for file in files)
    return "".join(lines).encode()


def main() -> None:
    argparse.ArgumentParser(prog="dev.py package", description=__doc__).parse_args()
    if sys.platform not in INSTALLERS:
        sys.exit(f"There is no installer for {sys.platform}")
    os.umask(0o022)
    shutil.rmtree(WORK, ignore_errors=True)
    DIST.mkdir(exist_ok=True)
    icons.render(ICONS)
    print(f"Freezing Tickwise {VERSION}", flush=True)
    folders: tuple[str | Path, ...] = ("--workpath", WORK / "pyinstaller", "--distpath", FROZEN)
    run(sys.executable, "-m", "PyInstaller", "--log-level=WARN", *folders, HERE / "tickwise.spec", cwd=WORK)
    print("Making the installers", flush=True)
    files = INSTALLERS[sys.platform]()
    (DIST / "SHA256SUMS").write_bytes(checksums(files))
    for file in files:
        print(f"{file}  {file.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
