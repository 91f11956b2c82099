"""The code that runs cascades, reverse searches and the closed form on a CPU or a GPU.

`backend.py` has the interface. It is implemented three times: in `torch/`, which is the plain reference; in `cpu/`,
with numba; and in `triton/`, for CUDA. All three take their random numbers from `draws.py`, and so give equal counts.

A *mask* is one sample's choice of which arcs are live, that is, would pass the message on. The *closed form* is the
exact expected reach within one or two hops, which needs no samples.
"""
