"""Every detector, by the name that a monitor's `method` gives it.

Loading a study imports this list. So the detectors write `import scipy`, which loads the slow
`scipy.special` only when it is first used.
"""

from persontime.tasks.results.monitors.detectors.cdc import Cdc
from persontime.tasks.results.monitors.detectors.cusum import Cusum
from persontime.tasks.results.monitors.detectors.detector import Detector
from persontime.tasks.results.monitors.detectors.ears import Ears
from persontime.tasks.results.monitors.detectors.farrington import Farrington
from persontime.tasks.results.monitors.detectors.historical import Historical
from persontime.tasks.results.monitors.detectors.threshold import Threshold

DETECTORS: dict[str, Detector] = {
    "historical": Historical(),
    "farrington": Farrington(),
    "ears": Ears(),
    "cusum": Cusum(),
    "cdc": Cdc(),
    "threshold": Threshold(),
}
