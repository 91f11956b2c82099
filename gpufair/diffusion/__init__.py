"""Seed sets to expected reach per group."""
