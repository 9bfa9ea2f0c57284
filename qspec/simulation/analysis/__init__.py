"""Output analysis: warm-up, batch means, intervals, rare events and stability."""
