"""A study's folder: what is stored, and whether it still belongs to the study."""
