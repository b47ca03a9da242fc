"""Trees as text, through DendroPy."""
