"""Fits a law for whole tapes by address. A thrifty search or a checked one leads the fitter."""
