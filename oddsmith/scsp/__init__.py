"""Back ends for multi-stage stochastic constraint programs."""
