"""Attacks that see a cup's index and the step number, which a policy shared by all cups cannot."""
