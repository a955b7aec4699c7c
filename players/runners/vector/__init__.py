"""The vector loops, which play log and square loss on two outcomes eight experts at a time.

`loops` and `simd` import Numba, and so are imported only when they are needed.
"""
