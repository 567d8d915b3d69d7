"""Regions, intervals and the Cramér–Rao bound."""
