"""What each link of a built tree does: lengths, rates and intervals."""
