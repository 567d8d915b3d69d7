"""Records and estimates: simulation, reconstruction, goodness of fit, error bars and plans."""
