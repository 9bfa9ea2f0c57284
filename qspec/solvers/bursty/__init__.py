"""Exact solvers for Markovian arrival processes."""
