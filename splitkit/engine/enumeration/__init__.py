"""Lists the successors of states, by taking a step once for each way through its branches."""
