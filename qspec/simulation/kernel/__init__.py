"""The code that Numba compiles, and the records that it works on.

Records refer to each other by their row in a table, and `who` is always the row of a job. Flags are 0 or 1, and times
are in ticks (see `build/clock.py`). The kernel knows no behaviour by name: it calls them through hooks and timers.
"""
