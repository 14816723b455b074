"""Waiting for what an ``async def`` returns, from code that isn't asynchronous."""

import os
import threading
from collections.abc import Awaitable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

# By the process, and by how many of these loops the caller is already inside.
_LOOPS: dict[tuple[int, int], "AbstractEventLoop"] = {}
_INSIDE = threading.local()


def awaited(returned: Any) -> Any:
    """The result of an awaitable; anything else as it is.

    All calls share one loop, since clients and locks keep to the first that they meet. It has a
    thread of its own, since the caller's may be running another, as a notebook's is.
    """
    if not hasattr(type(returned), "__await__"):
        return returned
    import asyncio

    future = asyncio.run_coroutine_threadsafe(_caught(returned), _loop())
    try:
        result, error = future.result()
    finally:
        future.cancel()  # After an interrupt, the call must not go on.
    if isinstance(error, asyncio.CancelledError):
        raise RuntimeError("the call was cancelled") from error
    if error:
        raise error
    return result


async def _caught(awaitable: Awaitable[Any]) -> tuple[Any, BaseException | None]:
    try:
        return await awaitable, None
    except BaseException as error:  # ``exit()`` would otherwise end the loop.
        return None, error


def _loop() -> "AbstractEventLoop":
    import asyncio

    def serve(loop: "AbstractEventLoop") -> None:
        _INSIDE.depth = key[1] + 1
        loop.run_forever()

    if (key := (os.getpid(), getattr(_INSIDE, "depth", 0))) not in _LOOPS:
        if _LOOPS.setdefault(key, loop := asyncio.new_event_loop()) is loop:
            threading.Thread(target=serve, args=(loop,), name="gsaflow loop", daemon=True).start()
        else:
            loop.close()
    return _LOOPS[key]
