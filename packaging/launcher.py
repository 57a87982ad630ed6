"""The frozen program's entry point."""

import os
import sys

from terminal.cli.main import main

# A windowed program on Windows has only the streams that it was handed, as the demo exchange is handed its pipes.
for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
    if getattr(sys, name) is None:
        setattr(sys, name, open(os.devnull, mode, encoding="utf-8"))  # noqa: SIM115, PTH123

sys.exit(main())
