"""Estimates, intervals, warnings and tables."""
