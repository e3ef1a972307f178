"""The transient of a square loop over 3-D bodies, and the edges that a profile shows."""
