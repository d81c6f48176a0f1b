"""What a person's body is doing, live, from light sensors."""

__version__ = "0.1.0"
