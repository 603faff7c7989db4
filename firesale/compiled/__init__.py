"""How kernels are compiled and cached, and the SIMD vectors that they compute with."""
