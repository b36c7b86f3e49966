"""Reads users' code: what it reaches, its digest, and the bugs that show without a run."""
