"""Which versions are installed, for the record."""

import functools
import importlib.metadata


@functools.cache
def installed_version(name: str = "structbandit") -> str:
    """The version of a distribution, or "not installed"."""
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"
