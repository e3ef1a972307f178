"""Interpret a weak anomaly by averaging: one 2-D body under a profile."""

from processing.magnetics.averaging.fields import cell_fields, polygon_fields
from processing.magnetics.averaging.fit import fit_profile
from processing.magnetics.averaging.line import fit_line, warm_up

__all__ = ["cell_fields", "fit_line", "fit_profile", "polygon_fields", "warm_up"]
