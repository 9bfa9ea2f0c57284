"""A feature that is added to the model must be refused by every solver until that solver lists it."""

import subprocess
import sys

from qspec.model.features import Feature
from qspec.solvers.table import solvers

# The solvers read `Feature` when they are imported, so the new member is added in a fresh interpreter, before that.
_WITH_A_NEW_FEATURE = """
import enum
from qspec.model import features

members = {feature.name: feature.value for feature in features.Feature}
features.Feature = enum.Enum("Feature", members | {"NEW": "a new feature"})

from qspec.solvers.table import solvers

for solver in solvers():
    assert all(isinstance(feature, features.Feature) for feature in solver.supports)
    print(solver.name, features.Feature.NEW in solver.supports)
"""


def test_a_newly_added_feature_is_supported_by_no_solver():
    run = subprocess.run([sys.executable, "-c", _WITH_A_NEW_FEATURE], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines() == [f"{solver.name} False" for solver in solvers()]


def test_every_feature_is_supported_by_some_solver():
    assert {feature for solver in solvers() for feature in solver.supports} == set(Feature)
