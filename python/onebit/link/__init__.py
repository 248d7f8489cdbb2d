"""The mathematics of a link: modulation, pilots, propagation, noise and error counts."""
