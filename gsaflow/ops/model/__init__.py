"""Searches on models of the whole function."""
