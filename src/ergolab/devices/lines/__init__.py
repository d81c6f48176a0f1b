"""Lines of numbers from a serial port or a growing file, as samples on the host's clock."""
