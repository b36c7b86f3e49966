"""The PRISM language, for chains in discrete and continuous time, and its properties."""
