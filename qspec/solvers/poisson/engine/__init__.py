"""What the solvers of this family share, and the numerical methods that only they use."""
