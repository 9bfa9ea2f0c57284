"""Running the kernel: a steady state, replications, and the cache of compiled code."""
