"""Weighted maximum coverage: choose the nodes that cover the greatest weight of reverse-reachable (RR) sets.

An RR set holds the nodes from which one random cascade would reach a given root. A seed set covers it by holding one of
them, so the weight that it covers estimates its reach. Nothing here knows how RR sets are drawn.

    rr_sets.py, scans.py     RR sets over all the nodes, and the kernels that pass over them
    cover.py, margins.py     RR sets restricted to some candidates, and the kernels that track marginal gains
    greedy.py, targets.py    the greedy algorithm, and what it maximises
    dual.py                  an upper bound on what any feasible set covers, from the dual linear programme
    confidence.py            confidence bounds, which carry a figure from a sample to its expectation
"""
