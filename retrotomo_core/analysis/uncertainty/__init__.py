"""Confidence intervals and regions for an estimated state."""
