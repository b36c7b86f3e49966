"""The loop that all methods share: flight, selection, random streams and the pilot."""
