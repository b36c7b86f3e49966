"""JANI, the format in which model checkers exchange networks of automata."""
