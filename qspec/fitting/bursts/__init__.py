"""Regimes for a bursty log, chosen so that the model waits as long as a replay. Times are in mean service times."""
