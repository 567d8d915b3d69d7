"""From parameters, free evolution and detectors to measurement operators and a likelihood."""
