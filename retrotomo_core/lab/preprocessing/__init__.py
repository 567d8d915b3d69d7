"""Data reduction before any fit: laser period, side peaks, time window and background."""
