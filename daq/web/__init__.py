"""The QC page: its server, and the copy of the survey that it shows."""
