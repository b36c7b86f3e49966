"""What a user asked for, from Python or a config, checked and made into parts."""
