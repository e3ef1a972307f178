"""Instruments that answer commands through VISA: bridges, a generator and a digitiser."""
