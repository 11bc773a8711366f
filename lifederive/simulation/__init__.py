"""Seeded replication, the ways in which simulated units are observed, and tallies."""
