"""Stations whose times between arrivals are independent but not exponential, or that need stages."""
