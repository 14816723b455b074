"""Keeping points within the rules of a problem that can be checked without calling it."""
