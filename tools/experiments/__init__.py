"""The experiments that tests assert on and benchmarks report, and the data and servers that they run on."""
