"""Learns the value of a state, its chance of a hit, from forests of probes."""
