"""Import a library at the moment it is needed, or say how to get it."""

import importlib
from types import ModuleType

from parsem.errors import InputError

_PACKAGES = {"PIL": "pillow", "skimage": "scikit-image"}


def require(module: str, purpose: str) -> ModuleType:
    """Return `module`; `purpose` completes the sentence "… needs the package"."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        root = module.partition(".")[0]
        package = _PACKAGES.get(root, root)
        raise InputError(
            f"{purpose} needs the package {package}; install it with: pip install {package}"
        ) from error
