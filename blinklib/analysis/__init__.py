"""Questions put to a finished fit: does it describe the trace, which model wins, what trend."""
