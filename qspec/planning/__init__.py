"""Targets, costs and the inverse search. It reaches the solvers only through the router."""
