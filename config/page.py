"""The settings of the QC page."""

from config.table import Table


class PageSettings(Table):
    """The `[page]` table."""
