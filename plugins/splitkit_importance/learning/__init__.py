"""Learns the log chance of a hit from pilot runs. `search` tells how the pieces fit."""
