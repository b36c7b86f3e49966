"""Solves the Markov chain of a model, as far as its likeliest states have been listed."""
