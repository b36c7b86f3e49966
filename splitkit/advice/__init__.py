"""What a finished run says about its thresholds and its score. It simulates nothing."""
