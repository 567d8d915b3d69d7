"""What an experimentalist wants beyond the state: ω, goodness of fit and comparisons."""
