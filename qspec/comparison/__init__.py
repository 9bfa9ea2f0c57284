"""Two tables side by side: results against earlier results, and formulas against the simulator."""
