"""Protocols, controllers and safety: what asks a machine to move, and what lets it."""

# Modules, each with its own `__all__`. None is imported here, so that safety loads no controller.
__all__ = ["assist", "cost", "interaction", "prescription", "safety"]
