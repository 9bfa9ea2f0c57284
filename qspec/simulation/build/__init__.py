"""From a model to the kernel's records, random streams and clock."""
