"""Install each peer, when first needed, into a git-ignored environment of its own."""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HOME = ROOT / ".parsem-env" / "peers"

# By module of this folder: the packages, and the minor versions of Python that have their wheels.
_ANY = (12, 13, 11, 10)
PEERS = {
    "with_ngsolve": (("ngsolve", "scipy"), _ANY),
    "with_dolfinx": (("dolfinx-solver-real",), (12, 13, 14)),
    "with_skfem": (("scikit-fem", "scipy"), _ANY),
    "with_scipy": (("scipy",), _ANY),
    "with_pyslise": (("pyslise", "numpy"), _ANY),
    "with_pyslise2d": (("pyslise2d",), (10, 9)),
}


class Unavailable(Exception):
    """A contestant gave no answer; the message says why."""


def _succeeds(*command):
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def _find_python(minors):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for minor in minors:
        found = [shutil.which(f"python3.{minor}"), *pyenv.glob(f"versions/3.{minor}.*/bin/python")]
        for python in filter(None, found):
            if _succeeds(python, "-c", "import ensurepip"):
                return python
    raise Unavailable(f"not installed: needs Python {' or '.join(f'3.{m}' for m in minors)}")


@functools.cache
def python_for(module):
    """The interpreter that runs a contestant's module."""
    if module not in PEERS:
        return Path(sys.executable)
    packages, minors = PEERS[module]
    python, record = HOME / module / "bin" / "python", HOME / module / "versions"
    if not (record.exists() and python.exists()):
        print(f"installing {' '.join(packages)} into {HOME / module}", file=sys.stderr)
        install = python, "-m", "pip", "install", "--only-binary", ":all:", *packages
        made = _succeeds(_find_python(minors), "-m", "venv", "--clear", HOME / module)
        if not (made and _succeeds(*install)):
            raise Unavailable(f"not installed: pip install {' '.join(packages)} failed")
        pins = subprocess.check_output([python, "-m", "pip", "freeze"], text=True).split()
        named = (pin for pin in pins if pin.partition("==")[0].replace("_", "-") in packages)
        record.write_text("\n".join(named).replace("==", " "))
    return python


def installed_versions():
    records = HOME.glob("*/versions")
    return sorted({line for record in records for line in record.read_text().splitlines()})
