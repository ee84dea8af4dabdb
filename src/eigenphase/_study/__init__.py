"""Monte Carlo studies: the simulated device, running trials, results, sweeps and the store."""
