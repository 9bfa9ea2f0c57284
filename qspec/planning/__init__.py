"""Targets, costs and the inverse search. Sees solvers only through the router."""
