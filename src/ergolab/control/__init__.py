"""Protocols, controllers and safety: what asks a machine to move, and what lets it."""
