"""What every installer says about the program, and where the build keeps its files."""

import os
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
WORK = ROOT / "build" / "package"
DIST = ROOT / "dist"
ICONS = WORK / "icons"
FROZEN = WORK / "frozen"
NOTICES = WORK / "THIRD-PARTY-LICENCES.txt"

VERSION: str = runpy.run_path(str(ROOT / "terminal" / "__init__.py"))["__version__"]
SUMMARY: str = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["description"]
APP_ID = "org.tickwise.Tickwise"
PUBLISHER = "The Tickwise developers"
HOMEPAGE = os.environ.get("PACKAGE_HOMEPAGE", "")


def run(*command: str | Path, cwd: Path | None = None) -> str:
    """Its standard output. If it fails, so does the build."""
    try:
        done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True, check=False)
    except FileNotFoundError:
        sys.exit(f"Packaging needs {command[0]}, which is not installed; see docs/packaging.md")
    if done.returncode:
        sys.exit(f"{done.stdout}This failed: {' '.join(map(str, command))}")
    return done.stdout
