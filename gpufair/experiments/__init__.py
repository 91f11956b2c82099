"""Bulk runs: a config, its pieces, the folder that holds their results, and the indicators over them."""
