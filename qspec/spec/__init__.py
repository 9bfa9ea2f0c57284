"""From a YAML file to validated batches of problems."""
