"""From a log of timestamps to a commented spec."""
