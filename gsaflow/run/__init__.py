"""Running a recipe on a problem: the driver, evaluators, workers and the store."""
