"""Fits a law for whole tapes by address, and checks it against the ladder."""
