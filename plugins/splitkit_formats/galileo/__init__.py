"""Dynamic fault trees, from Galileo files or from the tables of a config."""
