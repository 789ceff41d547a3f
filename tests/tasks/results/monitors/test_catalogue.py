import subprocess
import sys

import pytest
from pydantic import create_model

from persontime.tasks.results.monitors.detectors.catalogue import DETECTORS


def test_all_settings_make_one_section_in_which_any_key_may_be_none():
    settings = tuple(detector.settings for detector in DETECTORS.values())
    section = create_model("Flat", __base__=settings)
    assert all(field.description for field in section.model_fields.values())
    monitor = section(**dict.fromkeys(section.model_fields) | {"skip": 2})
    assert DETECTORS["ears"].settings.of(monitor).model_dump(exclude_none=True) == {"skip": 2}


@pytest.mark.long
def test_listing_the_detectors_does_not_load_scipys_functions():
    program = (
        "import sys, persontime.tasks.results.monitors.detectors.catalogue; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "scipy.special" not in loaded
