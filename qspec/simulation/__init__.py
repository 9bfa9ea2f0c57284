"""The simulator: compiled kernels in `kernel`, and around them the set-up and the analysis of their output."""
