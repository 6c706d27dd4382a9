"""Errors, atomic files, timing and signals."""
