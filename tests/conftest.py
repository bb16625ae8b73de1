import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.seeded import cases

os.environ.setdefault(
    "OPENBLAS_NUM_THREADS", "1"
)  # as `daq` does; idle threads would spin beside the workers
# CoolProp's import would spend seconds on a shortcut to each saturation curve. Without it, it solves for the curve.
os.environ["COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"] = "1"

settings.register_profile(
    "seeded",
    max_examples=cases(100),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What the collection imports is here to stay. Searching it for garbage, then and later, is wasted time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()
