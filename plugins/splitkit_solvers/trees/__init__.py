"""Solves a fault tree: a decision diagram over its basic events and its independent modules."""
