"""Optional packages, loaded on first use."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from gsaflow.core.errors import GsaflowError


class MissingExtra(GsaflowError, ImportError):
    """A feature needs a package that isn't installed."""


def available(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ImportError:
        return False


def require(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise MissingExtra(
            f"this needs {package}: pip install {package}, or gsaflow's [{extra}] extra"
        ) from None
