"""What the solvers for Markovian arrival processes share."""
