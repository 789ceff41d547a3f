"""The keys that several detectors share. Each key's description is also its line in the manual.

`[monitors.NAME]` inherits from every detector's settings, so a shared key is declared once, here.
A detector lists its keys' classes in the order of this file, as Python needs one order for all.
A key that is None takes the method's default, which may depend on the length of a period.
"""

from typing import Annotated, Self

from pydantic import Field

from persontime.schemas.values import Section
from persontime.tasks.results.monitors.detectors.detector import MonitorKeys


class MethodSettings(Section):
    @classmethod
    def of(cls, monitor: MonitorKeys) -> Self:
        """This method's keys, as the monitor sets them."""
        return cls.model_validate({key: getattr(monitor, key) for key in cls.model_fields})


class Years(MethodSettings):
    years: Annotated[int, Field(ge=1, le=50)] | None = None
    """All but `ears`: years of baseline. 5, but 10 for a yearly `historical` or `cusum`."""


class TrendSetting(MethodSettings):
    trend: bool | None = None
    """`historical`, `farrington`, `cusum`: false leaves the trend out."""


class Window(MethodSettings):
    window: Annotated[int, Field(ge=0, le=25)] | None = None
    """`farrington` (3 weeks, R's `w`), `cdc` (1): periods either side of the same date."""


class Skip(MethodSettings):
    skip: Annotated[int, Field(ge=0, le=520)] | None = None
    """All but `cdc`: latest periods kept out of the baseline (`pastWeeksNotIncluded`)."""
