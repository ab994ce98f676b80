"""The compiled part of the engine. Numba's cache is keyed on every file in this folder."""
