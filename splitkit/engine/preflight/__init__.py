"""Checks that turn a bug into a plain message, where it would have given a wrong number."""
