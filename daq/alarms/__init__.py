"""Alarm rules, and the engine that raises and clears them. The page only shows them."""
