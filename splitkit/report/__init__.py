"""The page that `splitkit report` writes."""
