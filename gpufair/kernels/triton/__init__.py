"""The Triton backend: the CPU kernel's bit-packed form, for CUDA. Triton is imported only from here down."""
