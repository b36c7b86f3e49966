"""Recovers the formula of a Python condition, by calling it on symbols."""
