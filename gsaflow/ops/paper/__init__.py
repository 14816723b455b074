"""The paper's local search and its host, with the values that other searches share."""
