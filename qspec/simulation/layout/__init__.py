"""The records that Python fills in and the kernel works on.

Records refer to each other by their row in a table. Flags are 0 or 1, and times are in ticks (see `ticks.py`).
"""
