"""Several objectives: dominance, the archive, and the search that ``MOPSO`` runs."""
