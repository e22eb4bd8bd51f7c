"""The base of every table in a profile."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A table of a profile. A key it does not know is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)
