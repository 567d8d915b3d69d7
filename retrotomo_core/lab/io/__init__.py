"""From bytes to observations, and back. It fits nothing."""
