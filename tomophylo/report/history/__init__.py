"""Words for a history of checks: hosts, durations and availability."""
