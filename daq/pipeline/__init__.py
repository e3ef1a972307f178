"""Journal entries in, results out. Live recording and replay both run this, and only this."""
