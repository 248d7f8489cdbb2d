"""Helpers that know nothing of radio: argument checks, atomic writing and text decoding."""
