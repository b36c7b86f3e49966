"""Learns the laws of "tilt"."""
