"""Chains: linear cluster states of many photons, held as matrix-product operators."""
