"""The contracts of the five parts, and the values that the engine shows them."""
