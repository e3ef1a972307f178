"""Emulated streaming instruments. They are written apart from the drivers, to check them."""
