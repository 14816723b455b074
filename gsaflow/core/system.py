"""All that differs between Linux, macOS and Windows."""

import errno
import os
import shlex
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from tempfile import TemporaryFile
from time import monotonic, sleep
from typing import Any
from urllib.parse import quote

WINDOWS = sys.platform == "win32"

# Without these, macOS leaves a commit in the drive's cache. Other systems ignore them.
FLUSH_PRAGMAS = ("PRAGMA fullfsync = ON", "PRAGMA checkpoint_fullfsync = ON")
# Before Python 3.13, Windows can wait for only 63 handles at once, and Python needs some of them.
_MOST_HANDLES = 60
_POLL_SECONDS = 0.002


def sqlite_address(path: PurePath, mode: str) -> str:
    r"""An absolute path as a URI. SQLite refuses a host there, so a share's is part of the path.

    >>> from pathlib import PureWindowsPath
    >>> sqlite_address(PureWindowsPath(r"\\server\share\run 1.db"), "ro")
    'file:////server/share/run%201.db?mode=ro'
    """
    text = path.as_posix()
    rooted = text if text.startswith("/") else f"/{text}"
    return f"file://{quote(os.fsencode(rooted), safe='/:')}?mode={mode}"


def split_command(text: str) -> list[str]:
    """A command line's words, without their quotes. On Windows a backslash escapes nothing."""
    if not WINDOWS:
        return shlex.split(text)
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.escape, words.commenters, words.quotes = True, "", "", '"'
    return list(words)


def readable(connections: Sequence[Any], seconds: float) -> list[Any]:
    """The connections that have something to read, after waiting so long for the first."""
    from multiprocessing.connection import wait

    if not WINDOWS or len(connections) <= _MOST_HANDLES:
        return wait(connections, seconds)
    starts, give_up = range(0, len(connections), _MOST_HANDLES), monotonic() + seconds
    while True:
        ready = [each for at in starts for each in wait(connections[at : at + _MOST_HANDLES], 0)]
        if ready or monotonic() >= give_up:
            return ready
        sleep(_POLL_SECONDS)


def lead_own_group(descriptor: int) -> None:
    """Let this process be killed together with its children, which don't get the descriptor."""
    if not WINDOWS:
        os.setsid()
        os.set_inheritable(descriptor, False)


def end_group(leader: int) -> None:
    """Kill a process group. Windows has none."""
    if not WINDOWS:
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def allow_open_files(more: int) -> tuple[int, int] | None:
    """Raise the limit on open files by so many. If that fails: the number needed, and the limit."""
    if WINDOWS:
        return None
    import resource

    import psutil

    needed = psutil.Process().num_fds() + more
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            return needed, soft
    return None


def has_locks(folder: Path) -> bool:
    """Whether files there can be locked. Some shared disks refuse all locks."""
    if WINDOWS:
        return True
    import fcntl

    try:
        with TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
    return True


def is_locked(path: Path) -> bool:
    """Whether a process holds filelock's lock on a file. It needs no right to write to it."""
    try:
        if WINDOWS:
            from filelock import FileLock

            if path.exists():
                FileLock(path).acquire(0).lock.release()
        else:
            import fcntl

            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (BlockingIOError, TimeoutError):
        return True
    except OSError:
        return False
    return False


def loses_locks_on_close() -> bool:
    """Whether a process loses its locks on a file when it closes any handle of that file."""
    return not WINDOWS


def share_bytes(descriptor: int, length: int, start: int) -> None:
    """Take a shared lock on a part of a file, where ``loses_locks_on_close``."""
    import fcntl

    fcntl.lockf(descriptor, fcntl.LOCK_SH, length, start)
