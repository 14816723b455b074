"""Which points make the next population."""
