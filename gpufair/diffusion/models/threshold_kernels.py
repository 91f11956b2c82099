"""The kernels that the threshold model supplies, one for each backend. `threshold.py` has the model's settings."""

from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.thresholds import ThresholdRanges
from gpufair.diffusion.models.base import KernelModel


class ThresholdKernelModel(KernelModel):
    """A built-in model whose `live_ranges` are `ThresholdRanges`, so that a node counts the arcs that reach it."""

    def backend_class(self, name: str, ranges: LiveRanges) -> type[Backend]:
        if name == "numba":
            from gpufair.diffusion.kernels.cpu.thresholds import ThresholdNumbaBackend

            return ThresholdNumbaBackend
        if name == "triton":
            from gpufair.diffusion.kernels.triton.thresholds import ThresholdTritonBackend

            return ThresholdTritonBackend
        from gpufair.diffusion.kernels.torch.thresholds import ThresholdTorchBackend

        return ThresholdTorchBackend

    def cascade_factor(self, ranges: LiveRanges) -> float:
        """A message that must be heard several times spreads like a cascade with far lower chances."""
        assert isinstance(ranges, ThresholdRanges)
        return float(1 / ranges.thresholds.most.mean() ** 3)
