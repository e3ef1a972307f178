"""Emulated bridges, generator and digitiser, on a loop over layered ground."""
