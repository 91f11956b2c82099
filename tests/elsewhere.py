"""Tensors that act as another device's: they mix with no other, and become arrays only by way of `.cpu()`."""

import weakref
from contextlib import contextmanager

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

_COPYING = (torch.Tensor.to, torch.Tensor.copy_)
_INDEXING = (torch.Tensor.__getitem__, torch.Tensor.__setitem__)  # CUDA takes its indices from the host too.


def _is_far(tensor):
    return getattr(tensor, "_far", False)


class _Elsewhere(TorchFunctionMode):
    """A tensor is far if a `torch.device` was named for it, other than as the text "cpu", or it comes of such."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, getattr(function, "__name__", "")
        leaves = tree_leaves((args, kwargs))
        tensors = [leaf for leaf in leaves if isinstance(leaf, torch.Tensor)]
        far = any(map(_is_far, tensors))
        if name == "__get__" and function.__self__ is torch._C.TensorBase.device and not far:
            return "cpu"
        if far and name in ("numpy", "__array__"):
            raise RuntimeError("A tensor of another device was read as an array.")
        strays = [
            t
            for t in tensors
            if not _is_far(t)
            and t.ndim
            and not (function in _INDEXING and _is_far(args[0]) and t is not args[-1])
        ]
        if (
            far
            and strays
            and function not in _COPYING
            and not (function is _INDEXING[0] and _is_far(args[0]))
        ):
            raise RuntimeError(f"{name} mixes the host with another device.")
        result = function(*args, **kwargs)
        if name == "cpu" or (name == "to" and "cpu" in [leaf for leaf in leaves if isinstance(leaf, str)]):
            return result.clone() if far else result
        if name in ("to", "copy_") and isinstance(args[1], torch.Tensor):
            far = _is_far(args[name == "to"])
        far |= any(isinstance(leaf, torch.device) for leaf in leaves)
        if name == "to" and result is args[0] and far != _is_far(result):
            result = result.clone()
        for leaf in tree_leaves(tuple(result) if isinstance(result, tuple) else result):
            if isinstance(leaf, torch.Tensor) and (far or name == "to"):
                leaf._far = far
        return result


@contextmanager
def elsewhere():
    with _Elsewhere():
        yield


class Memory(TorchDispatchMode):
    """The bytes of all living tensors, and their `peak`. They run out past `limit`, or at operator `fail_at`.

    A view takes no memory, so it passes that failure on to the next operator.
    """

    def __init__(self, limit=None, fail_at=None):
        super().__init__()
        self.limit, self.fail_at = limit, fail_at
        self.held = self.peak = self.operators = self.failures = 0
        self._known = weakref.WeakSet()

    def _free(self, size):
        self.held -= size

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        for tensor in tree_leaves((args, result)):
            if isinstance(tensor, torch.Tensor):
                is_sparse = tensor.layout == torch.sparse_csr
                for part in (
                    (tensor.values(), tensor.col_indices(), tensor.crow_indices()) if is_sparse else [tensor]
                ):
                    if (storage := part.untyped_storage()) not in self._known:
                        self._known.add(storage)
                        self.held += storage.nbytes()
                        weakref.finalize(storage, self._free, storage.nbytes())
        self.operators += 1
        is_due = self.fail_at and self.operators >= self.fail_at and not self.failures
        if (is_due and not operator.is_view) or (self.limit and self.held > self.limit):
            self.failures += 1
            raise torch.OutOfMemoryError("CUDA out of memory.")
        self.peak = max(self.peak, self.held)
        return result
