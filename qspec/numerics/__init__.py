"""Numerical methods that several solver families share, or that one shares with the simulator."""
