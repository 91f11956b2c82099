"""How a message spreads over a network (section 3.1 of the paper).

- `models/`: the rules of spreading, such as Independent Cascade. A `Process` is a model on one network.
- `kernels/`: the code that runs a process, in plain torch, in numba for a CPU, and in Triton for CUDA.
- `guessing/`: whole networks for a process to run on, where only some of the ties are known.
"""
