"""Which code this process runs, though the files may be edited or upgraded under it.

`epiberg` imports this module first, so it must stay light.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec

LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "diffrax", "equinox")
_PACKAGES = ("epiberg", "epiberg.data", "epiberg.inference", "epiberg.models", "epiberg.simulators")


def code_version() -> str:
    """Changes with any of the code that computes results."""
    digest = hashlib.sha256(repr(sorted(_SOURCES.digests.items())).encode()).hexdigest()
    return f"{digest} {[_version_of(name) for name in LIBRARIES]}"


class _Sources:
    """Each module's digest as it was imported; or, until it is, as it stood when `epiberg` was.

    As a finder on `sys.meta_path` it finds nothing, and only notes what is about to be read.
    """

    def __init__(self) -> None:
        self.paths = {name: path for package in _PACKAGES for name, path in _modules_of(package).items()}
        self.digests = {name: _digest(path) for name, path in self.paths.items()}

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name in self.paths:
            digest = _digest(self.paths[name])
            if digest != self.digests[name]:
                # After a reload, other modules keep parts of the old one: no other process has that mixture.
                self.digests[name] = os.urandom(16).hex() if name in sys.modules else digest
        elif name.startswith("epiberg."):
            for package in _PACKAGES:
                if name.startswith(f"{package}.") and (added := _modules_of(package).get(name)):
                    self.paths[name], self.digests[name] = added, _digest(added)


def _modules_of(package: str) -> dict[str, str]:
    """An editable install keeps each of the packages in a folder apart."""
    root, modules = _folder_of(package), {}
    for folder, inner, files in os.walk(root):
        prefix = package + folder[len(root) :].replace(os.sep, ".")
        inner[:] = [name for name in inner if name != "__pycache__" and f"{prefix}.{name}" not in _PACKAGES]
        for file in files:
            if file.endswith(".py") and file[:-3].isidentifier():
                modules[f"{prefix}.{file[:-3]}".removesuffix(".__init__")] = os.path.join(folder, file)
    return modules


@cache
def _folder_of(package: str) -> str:
    spec = find_spec(package)
    assert spec and spec.origin
    return os.path.dirname(spec.origin)


def _digest(path: str) -> str:
    with suppress(OSError), open(path, "rb") as file:
        return hashlib.sha256(file.read().replace(b"\r\n", b"\n")).hexdigest()
    return "missing"


def _version_of(library: str) -> str:
    return getattr(sys.modules.get(library), "__version__", None) or _installed_version(library)


@cache
def _installed_version(library: str) -> str:
    from importlib.metadata import version

    return version(library)


_SOURCES = _Sources()
sys.meta_path.insert(0, _SOURCES)
