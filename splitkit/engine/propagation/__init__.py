"""Advances particles: one protocol, and a class for each form of model."""
