"""Runs `tickwise` commands."""

import asyncio
import json
import sys
from dataclasses import dataclass

from tests.support.basics import ROOT


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def addresses(sim, venue):
    given = sim.endpoints[venue]
    return ["--rest-url", given["rest_url"], *(["--ws-url", given["ws_url"]] if given["ws_url"] else [])]


def sign_in(monkeypatch, sim, venue):
    for name in ("key", "secret", "extra"):
        monkeypatch.setenv(f"TICKWISE_{name.upper()}", sim.endpoints[venue][name])


async def spawn(*args):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), asyncio.subprocess.PIPE)
    return await asyncio.create_subprocess_exec(sys.executable, "-m", "terminal", *map(str, args), cwd=ROOT, **pipes)


async def run_process(*args, typed=b""):
    process = await spawn(*args)
    out, err = await process.communicate(typed)
    return Result(process.returncode, out.decode(), err.decode())
