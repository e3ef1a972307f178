"""Acquisition: the clock, the survey file, the live pipeline and the commands."""
