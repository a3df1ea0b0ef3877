"""Many files through the analysis: a folder of results for each, and one table for all."""
