"""Robinson-Foulds distances and consensus, through DendroPy."""
