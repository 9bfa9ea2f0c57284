"""Stations whose state is a count: exponential or geometric times throughout."""
