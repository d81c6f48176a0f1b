"""Files: tables, bags and profiles."""
