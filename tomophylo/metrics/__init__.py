"""From measurements to distances, one file a metric."""
