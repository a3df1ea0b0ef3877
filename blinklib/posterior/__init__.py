"""A result, its summaries and its file."""
