"""Coarse-graining: many rows share one effect."""
