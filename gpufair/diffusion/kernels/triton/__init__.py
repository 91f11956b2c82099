"""The Triton backend, which runs cascades on CUDA with one bit for each seed set. Only this folder needs Triton.

A *launch* runs a kernel as many *programs*, each on a block of threads. A *form* of a kernel is one binary, compiled
for one choice of its constants.
"""
