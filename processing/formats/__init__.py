"""File readers and writers: the only I/O in `processing`."""
