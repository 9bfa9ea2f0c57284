from pathlib import Path

import pandas as pd
import pytest

import qspec

SPECS = Path(__file__).parents[2] / "specs"


def test_replaying_the_example_with_its_own_five_agents_gives_its_own_waits():
    log = pd.read_csv(SPECS / "data/help-desk-log.csv", parse_dates=["Queued", "Answered"])
    replayed = qspec.run(SPECS / "replay-a-trace.yaml").set_index("servers")
    assert replayed["Wq"][5] == pytest.approx((log["Answered"] - log["Queued"]).dt.total_seconds().mean())
