"""Connecting the command to a Dask cluster."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gsaflow.core.errors import InputError
from gsaflow.core.extras import require
from gsaflow.workers.parcel import IMPORT_FOLDERS

_LOGGERS = ("distributed", "tornado", "asyncio")


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at ``address``; ``None`` without one."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask")
    _send_neighbouring_modules()
    # Dask would log pages of tracebacks about a lost cluster, which we report in one line.
    for name, logger in logging.root.manager.loggerDict.items():
        if name.startswith(_LOGGERS) and isinstance(logger, logging.Logger):
            logger.setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"can't reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=5)


def _send_neighbouring_modules() -> None:
    """Workers may not see the user's folder, so what was imported from it travels with the call."""
    import cloudpickle

    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None)
        if isinstance(file, str) and file.endswith(".py") and not name.startswith("gsaflow"):
            # Where Python found the module: one folder up for each package that it lies in.
            depth = name.count(".") + (Path(file).name == "__init__.py")
            if str(Path(file).parents[min(depth, len(Path(file).parents) - 1)]) in IMPORT_FOLDERS:
                with suppress(ValueError):
                    cloudpickle.register_pickle_by_value(module)
