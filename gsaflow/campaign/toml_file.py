"""A TOML file's tables, with a clear error for what would be slow to parse or silently misread."""

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gsaflow.core.errors import InputError
from gsaflow.core.text import decoded

_MOST_BYTES = 10_000_000
# tomllib's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){50}""")
_ESCAPES = str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"})
# A script may have tabs and line breaks, but not in its program's name or before a file's name.
_IN_A_PATH = re.compile(r"[\b\f\r]|^[^\s]+[\t\n]\w|[\w.:][\t\n][\w-]*(?:\.\w{1,4}(?![\w(])|[/\\])")
_SINGLE_QUOTES = r"write a path with backslashes in single quotes, as in 'bin\run.exe'"


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is too large for a problem file; is it the right one?")
        text = re.sub("\r\n?", "\n", decoded(path.read_bytes()).rstrip("\x1a\0"))
    except OSError as error:
        raise InputError(f"can't read the problem file {path}: {error.strerror}") from None
    if found := _LONG_KEY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{path}, line {line}: a key has over 50 parts; is it the right file?")
    try:
        given = tomllib.loads(text)
        values = list(_values(given, ""))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, error)}") from None
    except ValueError:  # Python refuses to convert thousands of digits.
        raise InputError(f"{path} has a number with too many digits") from None
    for key, value in values:
        if isinstance(value, int) and abs(value) > sys.float_info.max:
            raise InputError(f"{path}: {key}: the number is too large; the limit is about 1e308")
        if isinstance(value, str) and _has_lost_a_backslash(key, value, text):
            raise InputError(
                f"{path}: {key}: in double quotes a backslash starts an escape, so this has a "
                f"control character in it; {_SINGLE_QUOTES}"
            )
    return given


def _advice(text: str, error: Exception) -> str:
    if re.search(r"Unescaped '\\'|Invalid hex value|not a Unicode scalar", str(error)):
        return f"; {_SINGLE_QUOTES}"
    return "; use straight quotes" if re.search("[“”‘’]", text) else ""


def _values(given: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(given, dict):
        for name, value in given.items():
            yield key, name
            yield from _values(value, f"{key}.{name}" if key else name)
    elif isinstance(given, list):
        for value in given:
            yield from _values(value, key)
    else:
        yield key, given


def _has_lost_a_backslash(key: str, value: str, text: str) -> bool:
    if key != "designs" and not key.startswith("command."):
        return False
    is_script = key.startswith(("command.run", "command.environment"))
    suspects = _IN_A_PATH.findall(value) if is_script else re.findall("[\b\t\n\f\r]", value)
    return any(each.translate(_ESCAPES) in text for each in suspects)
