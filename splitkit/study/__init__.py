"""From what the user asks to a result: options, assembly, tuning, replicates and matrices."""
