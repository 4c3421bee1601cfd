"""Run `parsem landscape` from a checkout; -help lists the flags."""

import sys
from pathlib import Path

sys.path[0] = str(Path(__file__).resolve().parents[1])

from parsem.cli.main import main

raise SystemExit(main(["landscape", *sys.argv[1:]]))
