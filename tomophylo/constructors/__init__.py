"""RNJ in the manner of DendroPy's and Biopython's own tree builders."""
