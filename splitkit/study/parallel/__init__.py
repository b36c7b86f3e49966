"""Sharing the work among threads, processes and clusters."""
