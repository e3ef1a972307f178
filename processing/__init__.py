"""Numerics on arrays, and the file readers and writers."""
