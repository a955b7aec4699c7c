"""The compiler, the vector loops, and the engines that play a move at a time.

`jit`, `loops`, `vector_round` and `simd` import Numba, and so are imported only when needed.
"""
