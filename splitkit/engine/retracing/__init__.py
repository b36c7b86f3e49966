"""Makes a hit again in Python, whichever method found it, and notes each of its draws."""
