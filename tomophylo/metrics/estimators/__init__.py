"""Each metric on probes, as sums and a formula."""
