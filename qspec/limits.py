"""Limits on a spec's size. A method's own limits are in its solver, and those of tables are in their reader."""

SPEC_BYTES = 5_000_000
NESTING = 30
VALUES = 300_000  # In one spec, with aliases expanded.
ROWS = 50_000_000
MEASURED_CELLS = 500_000_000  # Rows × columns of states and percentiles.
AXIS_VALUES = 20_000_000
STRUCTURES = 10_000  # Combinations of swept values that are not plain numbers.
TIMES = 100_000
STATIONS = 5_000
SIZED_STATIONS = 100  # Under `solve: stations.*.servers`.
CLASSES = 200
STATIONS_BY_CLASSES = 50_000
PHASES = 500
REGIMES = 100
BATCH_SIZE = 1_000_000
INTERVALS = 200_000
POOLS = 50
