"""Real servers and generated data, for the tests and the benchmarks."""
