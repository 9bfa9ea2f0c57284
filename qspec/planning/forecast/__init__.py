"""What is asked of a forecast as a whole: its totals, targets on them, and shifts."""
