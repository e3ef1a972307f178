"""The `geodaq` commands."""
