"""Join days, crews and base files on one datum."""
