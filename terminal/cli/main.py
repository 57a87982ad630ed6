"""The entry point. Each branch imports only what it needs, so that a command never loads Qt."""

import asyncio
import io
import os
import signal
import sys

from terminal.cli.arguments import parse


def main(argv: list[str] | None = None) -> int:
    args = parse(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        if args.command is None:
            from terminal.cli import window

            return window.run(args)
        if args.command == "sim":
            from terminal.cli import demo_exchange

            return asyncio.run(demo_exchange.run(args))
        from terminal.cli import commands

        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))  # so that the journal is written
        return asyncio.run(commands.run(args))
    except KeyboardInterrupt:
        return 0 if args.command in (None, "sim") else 1
    except BrokenPipeError:  # as in `tickwise book ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
