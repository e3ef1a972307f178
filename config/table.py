"""What every settings table has in common."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """A frozen table that refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
