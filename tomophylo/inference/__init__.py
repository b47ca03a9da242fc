"""Choice of method, thresholds, link rates, intervals, support and the model check."""
