"""Learned fillers: one small network that all cups share. Playing one needs no torch."""
