"""Navigation, shared controls, the chart component and background jobs."""
