"""Sends stripes of pings. The only layer that opens a socket."""
