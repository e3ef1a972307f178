"""The report for the client: one HTML page that needs nothing else."""
