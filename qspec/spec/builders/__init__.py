"""From a checked tree to the model, with the checks that involve more than one value."""
