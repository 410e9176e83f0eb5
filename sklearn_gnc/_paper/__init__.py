"""The paper's setting: its mechanism for statistical queries, its baselines and its analysts."""
