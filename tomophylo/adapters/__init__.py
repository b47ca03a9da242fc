"""DendroPy, Biopython and ete3, with the workarounds that each needs."""
