"""Estimators: plain objects that the nodes, the command and your own scripts all use."""
