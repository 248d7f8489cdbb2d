"""The signal processing and file formats behind the radio blocks."""
