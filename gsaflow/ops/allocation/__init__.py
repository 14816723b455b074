"""Who gets the evaluations."""
