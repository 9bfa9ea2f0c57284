"""What Numba compiles. Each function takes the `Simulation` record, which holds the address of everything else."""
