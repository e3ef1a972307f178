"""Electromagnetic numerics: loop and pulse soundings."""
