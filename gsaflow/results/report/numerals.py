"""Numbers in a report's text, by the rules that its scripts have in ``numbers.js``."""

from math import floor, isfinite, log10


def exact(number: float) -> str:
    return f"{number:.15g}"


def legible(number: float, difference: float = 0.0, digits: int = 3) -> str:
    """With a whole number's every digit, and enough others to show two of a ``difference``.

    >>> legible(505023.2), legible(5000.012, 0.1), legible(0.123456, 0.5)
    ('505023', '5000.01', '0.123')
    """
    if number and isfinite(number):
        whole = floor(log10(abs(number))) + 1
        fine = whole + 1 - floor(log10(difference)) if 0 < difference < float("inf") else 0
        digits = min(max(digits, fine, whole * (whole <= 9)), 15)
    return f"{number + 0.0:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
