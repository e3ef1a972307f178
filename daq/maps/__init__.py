"""Files to a finished map: reading them, the record that repeats the map, and the results."""
