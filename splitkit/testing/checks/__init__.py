"""The checks, by kind of part. Each takes a trial, and returns a note or raises."""
