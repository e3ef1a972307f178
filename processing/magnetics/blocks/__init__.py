"""Invert a magnetic map to layers of blocks, each with its own magnetisation and depth."""

from processing.magnetics.blocks.inversion import invert_blocks

__all__ = ["invert_blocks"]
