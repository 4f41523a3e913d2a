"""Experiments with cupgym: training, evaluation, audits, sweeps, reports and the command line."""
