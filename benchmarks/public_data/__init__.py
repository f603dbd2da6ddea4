"""Downloads public measurements, and builds the folder that the benchmarks and tests read."""
