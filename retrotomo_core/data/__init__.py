"""What was observed: clicks, times, exposures and provenance. It holds no physics."""
