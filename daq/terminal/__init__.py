"""The live status in a terminal, and its keys."""
