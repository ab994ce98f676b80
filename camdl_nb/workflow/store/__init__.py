"""A fit's directory: its layout and records, and writing and reading them safely."""
