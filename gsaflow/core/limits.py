"""The sizes past which gsaflow refuses at once rather than exhaust the machine."""

from gsaflow.core.errors import InputError

LIMITS = {
    "variables": 2_000,
    "objectives": 15,
    "constraints": 500,
    "population members": 10_000,
    "points in a batch": 10_000,
    "warm-start rows": 1_000_000,
    "warm-start numbers": 250_000_000,
    "workers": 512,
}


def check_limit(what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(f"too many {what}: {count:,}, and the limit is {LIMITS[what]:,}")


def check_table_size(rows: int, columns: int) -> None:
    check_limit("warm-start rows", rows)
    check_limit("warm-start numbers", rows * columns)
