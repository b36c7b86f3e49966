"""How far to trust a result, and what to change: warnings and advice."""
