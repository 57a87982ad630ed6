"""constraints.txt, against what the installed packages ask for on each system."""

import contextlib
import itertools
import re
import tomllib
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from product import ROOT

LINES = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
PINS = {canonicalize_name(name): version for name, _, version in (line.partition("==") for line in LINES)}
SYSTEMS = [
    {"sys_platform": "linux", "platform_system": "Linux", "os_name": "posix", "platform_machine": "x86_64"},
    {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt", "platform_machine": "AMD64"},
    {"sys_platform": "darwin", "platform_system": "Darwin", "os_name": "posix", "platform_machine": "arm64"},
]


def requirements(environment):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    waiting, seen = [*project["dependencies"], *itertools.chain(*project["optional-dependencies"].values())], set()
    while waiting:
        requirement = Requirement(waiting.pop())
        if requirement not in seen and (not requirement.marker or requirement.marker.evaluate(environment)):
            seen.add(requirement)
            with contextlib.suppress(metadata.PackageNotFoundError):
                waiting += metadata.requires(requirement.name) or []
    return seen


def test_each_line_is_one_exact_version():
    assert [line for line in LINES if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    assert len(PINS) == len(LINES)


def test_every_requirement_is_pinned_within_its_range_on_every_system():
    wanted = set()
    for system, python in itertools.product(SYSTEMS, ("3.11", "3.12", "3.13")):
        wanted |= requirements(system | {"python_version": python, "python_full_version": f"{python}.0", "extra": ""})
    assert "pywin32-ctypes" in {each.name for each in wanted}
    pinned = {each: PINS.get(canonicalize_name(each.name)) for each in wanted}
    assert [str(each) for each, pin in pinned.items() if not (pin and each.specifier.contains(pin))] == []
