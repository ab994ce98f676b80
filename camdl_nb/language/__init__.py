"""The text of a .camdl model to a flat, checked model."""
