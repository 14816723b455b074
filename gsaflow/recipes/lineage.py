"""The recipes that are or have been the default."""

# The present one is first. A run that named no recipe goes on with the one that it began with.
DEFAULTS = ["auto", "tracing_gsa", "surrogate_gsa", "archive_gsa"]
