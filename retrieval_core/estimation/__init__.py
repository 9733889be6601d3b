"""Optimal estimation (Rodgers 2000): the machinery behind `optimal_estimation` and `auto`."""
