"""The Gaussian process behind all that a result says of its function. No search uses it."""
