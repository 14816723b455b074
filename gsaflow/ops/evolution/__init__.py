"""Sampling, mating and variation."""
