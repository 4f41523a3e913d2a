"""One file for each experiment. Each registers itself."""
