"""Steps on local models of the archive."""
