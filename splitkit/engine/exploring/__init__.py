"""Lists the states of a model whose draws are all branches, and solves for the chance of a hit."""
