"""FRB, the paper's filter-and-refine baseline: plain Python that shares nothing with the kernel."""

from .miner import mine_frb

__all__ = ["mine_frb"]
