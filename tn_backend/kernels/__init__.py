"""The compiled kernels. All modules but `signatures`, `loading` and `caching` import Numba."""
