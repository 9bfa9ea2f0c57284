"""Open, closed and mixed networks."""
