"""Runs of a model in a habitat."""
