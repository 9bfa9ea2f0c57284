"""A queueing analyzer: a few lines of YAML in, a table of waits, loads and staffing out."""
