"""A geometry-based channel generator that follows QuaDRiGa's published method.

S. Jaeckel, L. Raschkowski, K. Börner and L. Thiele, "QuaDRiGa: A 3-D Multi-Cell Channel Model With
Time Evolution for Enabling Virtual Field Trials", IEEE Trans. Antennas Propag. 62(6), 2014.
Each module is one step: conf -> scenario -> large_scale -> paths -> coefficients -> source.
"""
