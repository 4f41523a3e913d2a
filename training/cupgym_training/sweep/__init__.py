"""Sweeps: a grid of games, emptiers, fillers and seeds, run into one table."""
