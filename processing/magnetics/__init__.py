"""Magnetic numerics: diurnal correction, positions, cleaning, gridding, interpretation."""
