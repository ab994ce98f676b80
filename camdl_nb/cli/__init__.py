"""The camdl command: arguments in, text out."""
