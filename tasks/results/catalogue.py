"""Every kind of result.

Loading a study imports this list, so no kind imports a slow library at the top of its files.
"""

from persontime.schemas.result_sections import AnySection
from persontime.tasks.results.models.section import ModelSection
from persontime.tasks.results.monitors.section import MonitorSection
from persontime.tasks.results.nowcasts.section import NowcastSection
from persontime.tasks.results.risks.section import RiskSection
from persontime.tasks.results.tables.section import TableSection
from persontime.tasks.results.trends.section import TrendSection

# They are checked and computed in this order, so each comes after the kinds that it uses.
KINDS: tuple[type[AnySection], ...] = (
    TableSection,
    ModelSection,
    TrendSection,
    RiskSection,
    NowcastSection,
    MonitorSection,
)
