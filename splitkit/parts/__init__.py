"""The contracts of the parts, and the values that the engine shows them."""
