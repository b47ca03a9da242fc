"""Which of RNJ's joins to keep, when nobody knows the smallest link length."""
