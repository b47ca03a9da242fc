"""Alert rules and host dependencies for monitors, written from a routing tree."""
