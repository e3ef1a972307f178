"""The hardware-in-the-loop simulator: a separate process that speaks the instruments' bytes."""
