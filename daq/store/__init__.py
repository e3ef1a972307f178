"""The survey file: its format, its lock and its writer. `daq.survey` reads it."""
