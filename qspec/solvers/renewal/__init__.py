"""Solvers for one station with renewal arrivals: G/M/c, G/PH/1, PH/PH/c, M/D/c, D/D/c and two-moment G/G/c."""
