"""Precoders on arrays: the C++ kernel, its parameter sets, and precoders written in Python."""
