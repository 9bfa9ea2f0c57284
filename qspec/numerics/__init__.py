"""Numerical engines that solvers share."""
