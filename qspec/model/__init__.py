"""Frozen descriptions of what is to be solved. No YAML and no I/O."""
