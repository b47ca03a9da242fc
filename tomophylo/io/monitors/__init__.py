"""Tables of checks, and the records of other monitors."""
