"""A D-Bus session of the test's own, so that nothing reaches the developer's desktop or keyring."""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager

import pytest


def require(*programs):
    if sys.platform != "linux":
        pytest.skip("D-Bus is Linux's")
    if missing := [program for program in programs if not shutil.which(program)]:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{' and '.join(missing)} must be installed")


@contextmanager
def private_bus():
    """The environment of a process on it, with an empty home and no display."""
    require("dbus-run-session")
    with tempfile.TemporaryDirectory() as home:
        environment = {"PATH": os.environ["PATH"], "HOME": home, "XDG_RUNTIME_DIR": home}
        command = ["dbus-run-session", "--", "sh", "-c", 'echo "$DBUS_SESSION_BUS_ADDRESS"; cat']
        with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as session:
            address = session.stdout.readline().decode().strip()
            assert address.startswith("unix:")
            yield environment | {"DBUS_SESSION_BUS_ADDRESS": address}
