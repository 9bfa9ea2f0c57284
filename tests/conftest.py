import os

from hypothesis import HealthCheck, settings

# The matrices are small, and the cores go to the other test processes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, max_examples=60, **_COMMON)
settings.register_profile("long", max_examples=3000, **_COMMON)  # pytest tests/properties --hypothesis-profile long
settings.load_profile("quick")
