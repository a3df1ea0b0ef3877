"""Running the notebooks, and batches of files with their folders of results."""
