"""Each receiver's records to Probes: wraps, restarts and presence. It opens no file."""
