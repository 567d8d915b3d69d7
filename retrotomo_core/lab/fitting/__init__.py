"""Fitting the model's parameters together with the state, and choosing among models."""
