"""Reading traffic matrices and traces, and writing traces."""
