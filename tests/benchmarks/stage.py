"""The processes of a run: the X server, the feeder, and the one that is measured."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cached_property
from pathlib import Path

import msgspec

from terminal.desk.demo.process import DEMO_ACCOUNT
from terminal.ui.window.workspace.layout import Layout, Node, PanelSpec

ROOT = Path(__file__).parents[2]
PEERS = Path(sys.prefix, "peers")
USUAL = {"BTC-USDT": (1000, 1000)}  # levels a side, and candles
PATIENCE = 240  # seconds for one process


class Failed(Exception):
    """A measure could not be taken."""


def grid(*rows):
    """A layout from rows of (kind, pair), each row with its height."""
    return Layout(
        Node(
            column=[
                Node(height, row=[Node(tabs=[PanelSpec(kind, DEMO_ACCOUNT, pair)]) for kind, pair in panels])
                for height, panels in rows
            ]
        )
    )


class Stage(contextlib.ExitStack):
    def __init__(self, wrapper=()):
        """`wrapper` stands before the measured process's command, as a profiler would."""
        super().__init__()
        self._wrapper = wrapper

    @cached_property
    def _screen(self):
        """The environment of a process on a new X server."""
        if not shutil.which("Xvfb"):
            raise Failed("it needs Linux, with Xvfb and libXtst: apt-get install xvfb libxtst6")
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24", "-nolisten", "tcp", "-noreset"]
        server = self.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        self.callback(server.terminate)
        if not (number := server.stdout.readline().strip()):
            raise Failed("Xvfb did not start")
        return {
            "DISPLAY": f":{int(number)}",
            "QT_QPA_PLATFORM": "xcb",
            "TICKWISE_SILENT": "1",
            "PYTHON_KEYRING_BACKEND": "keyring.backends.fail.Keyring",
        }

    def home(self, layout=None):
        """Stored data of its own, in which the window fills the screen. Not in /tmp, where a sync may cost nothing."""
        (ROOT / "build").mkdir(exist_ok=True)
        home = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="bench-", dir=ROOT / "build")))
        stored = {"version": 1, "window": (0, 0, 1920, 1080)}
        if layout:
            stored |= {"current": "Benchmark", "saved": {"Benchmark": layout}}
        (home / "workspaces.json").write_bytes(msgspec.json.encode(stored))
        return home

    @contextlib.contextmanager
    def feeder(self, markets=USUAL):
        """Yields its addresses."""
        command, pipe = _python("feeder", json.dumps(markets)), subprocess.PIPE
        with subprocess.Popen(command, cwd=ROOT, env=os.environ | self._screen, stdin=pipe, stdout=pipe) as process:
            try:
                if not (addresses := process.stdout.readline().decode()):
                    raise Failed("the feeder did not start")
                yield addresses
            finally:
                process.kill()

    def scenario(self, name, markets=USUAL, layout=None, given=()):
        """`given` are the scenario's further arguments."""
        with self.feeder(markets) as addresses:
            return self.window(self.home(layout), "scenarios", name, addresses, *map(json.dumps, given))

    def headless(self, name, slowed):
        with self.feeder() as addresses:
            return self.window(self.home(), "headless", name, addresses, json.dumps(slowed))

    def tree(self, commit):
        """A folder with the program as it was."""
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
        if archive.returncode:
            raise Failed(f"it needs a clone that has commit {commit}")
        subprocess.run(["tar", "x"], cwd=(folder := self.home()), input=archive.stdout, check=True)
        return folder

    def script(self, name, tree):
        """Run that file of this benchmark on the program in `tree`."""
        with self.feeder() as addresses:
            command = [sys.executable, "-P", str(Path(__file__).with_name(f"{name}.py")), addresses]
            return self._figures(name, command, PYTHONPATH=str(tree), TICKWISE_HOME=str(self.home()), **self._screen)

    def window(self, home, module, *arguments):
        return self.run(module, *arguments, TICKWISE_HOME=str(home), **self._screen)

    def run(self, module, *arguments, **environment):
        """The JSON that it prints."""
        return self._figures(module, _python(module, *arguments), **environment)

    def _figures(self, module, command, /, **environment):
        command = [*self._wrapper, *command]
        try:
            done = subprocess.run(
                command, cwd=ROOT, env=os.environ | environment, stdout=subprocess.PIPE, timeout=PATIENCE, check=False
            )
        except subprocess.TimeoutExpired:
            raise Failed(f"{module} took more than {PATIENCE} s") from None
        found = [line for line in done.stdout.splitlines() if line.startswith(b"{")]
        if not found:
            raise Failed(f"{module} ended with status {done.returncode}, and no figures")
        return json.loads(found[0])


def _python(module, *arguments):
    return [sys.executable, "-m", f"tests.benchmarks.{module}", *arguments]
