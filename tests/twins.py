"""Plain, slow versions of what the package does fast. They share no code with it."""

import heapq
import itertools
import math

import moocore
import networkx as nx
import numpy as np
import torch
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import jensenshannon

import gpufair


def random_model(seed, nodes, arcs, groups=3, linear=False, directed=True):
    """A network with a probability for each arc, and those as `{(u, v): p}`."""
    random = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(nodes, arcs, seed=seed, directed=directed)
    for _, v, data in graph.edges(data=True):
        data["p"] = float(random.choice([0.0, 1.0, *random.random(6)])) / (
            graph.in_degree(v) if linear else 1
        )
    weights = {(u, v): p for u, v, p in graph.to_directed().edges(data="p")}
    return gpufair.load(graph, [node % groups for node in graph], directed=directed, p_column="p"), weights


def weights_of(network, p):
    pairs = list(zip(network.arcs.sources().tolist(), network.arcs.targets.tolist(), strict=True))
    entering = np.bincount([v for _, v in pairs])
    return {(u, v): 1 / entering[v] if p == "weighted-cascade" else p for u, v in pairs}


def cascade(live, seeds, hops):
    active, new = set(seeds), set(seeds)
    for _ in itertools.count() if hops is None else range(hops):
        new = {v for u, v in live if u in new} - active
        if not new:
            break
        active |= new
    return active


def draw(counter, key):
    x = (counter ^ key % 2**32) * 0x21F0AAAD % 2**32
    x = (x ^ x >> 16 ^ key >> 32) * 0x735A2D97 % 2**32
    return (x ^ x >> 15) * 0x2C1B3C6D % 2**32 // 2


def live_arcs(weights, key, linear):
    live, used = [], {}
    for number, ((u, v), p) in enumerate(sorted(weights.items())):
        width, start = round(p * 2**31), used.get(v, 0) if linear else 0
        used[v] = start + width
        if start <= draw(v if linear else number, key) < start + width:
            live.append((u, v))
    return live


def by_group(network, nodes):
    return np.bincount(network.groups[list(nodes)], minlength=len(network.group_labels))


def counts(network, weights, sets, keys, hops, linear):
    """One cascade at a time."""
    masks = [live_arcs(weights, int(key), linear) for key in keys]
    return np.array([sum(by_group(network, cascade(live, seeds, hops)) for live in masks) for seeds in sets])


def enumerated_reach(network, weights, seeds, hops, linear=False):
    """Over every subset of the arcs; under Linear Threshold, every choice of one arc or none into each node."""
    if linear:
        into = [[(arc, p) for arc, p in weights.items() if arc[1] == v] for v in range(network.num_nodes)]
        choices = [[*arcs, (None, 1 - sum(p for _, p in arcs))] for arcs in into]
    else:
        choices = [[(arc, p), (None, 1 - p)] for arc, p in weights.items()]
    total = 0
    for world in itertools.product(*choices):
        active = cascade([arc for arc, _ in world if arc], seeds, hops)
        total = total + math.prod(p for _, p in world) * by_group(network, active)
    return total


def edges_of(network):
    """As pairs of label texts: ordered if the network is directed, and else as sets."""
    pair = tuple if network.directed else frozenset
    ends = zip(network.arcs.sources(), network.arcs.targets, strict=True)
    return {pair((str(network.labels[u]), str(network.labels[v]))) for u, v in ends}


def groups_of(network):
    return {
        str(label): network.group_labels[g] for label, g in zip(network.labels, network.groups, strict=True)
    }


def random_sets(nodes, *shape, seed=0):
    """`shape` ends in k."""
    return np.random.default_rng(seed).random((*shape[:-1], nodes)).argsort(-1)[..., : shape[-1]]


class Truth:
    """Every world of a tiny model. `attendance` and `node_weights` are `[nodes]`."""

    def __init__(self, network, weights, hops, linear=False, attendance=None, node_weights=None):
        nodes = network.num_nodes
        if linear:
            into = [[(arc, p) for arc, p in weights.items() if arc[1] == v] for v in range(nodes)]
            choices = [[*arcs, (None, 1 - sum(p for _, p in arcs))] for arcs in into]
        else:
            choices = [[(arc, p), (None, 1 - p)] for arc, p in weights.items()]
        worlds = list(itertools.product(*([c for c in some if c[1] > 1e-12] for some in choices)))
        self.chances = np.array([math.prod(p for _, p in world) for world in worlds])
        live, self.reaches = (
            np.zeros((len(worlds), nodes, nodes)),
            np.tile(np.eye(nodes), (len(worlds), 1, 1)),
        )
        for at, world in enumerate(worlds):
            for arc, _ in world:
                if arc:
                    live[at][arc] = 1
        for _ in range(hops or nodes):
            self.reaches = np.minimum(self.reaches + self.reaches @ live, 1)
        self.attendance, self.node_weights = (
            np.ones(nodes) if x is None else np.asarray(x, float) for x in (attendance, node_weights)
        )
        self.members = np.array(
            [[g in network.groups_of(n) for g in network.group_labels] for n in network.labels]
        )
        self.attributes = list(network.partition.attributes.values())

    def probabilities(self, seeds):
        seeds = list(seeds)
        return 1 - self.chances @ (1 - self.attendance[seeds, None] * self.reaches[:, seeds]).prod(1)

    def reach(self, seeds):
        return self.probabilities(seeds) * self.node_weights @ self.members

    def point(self, seeds, metric="equity"):
        reach, sizes = self.reach(seeds), self.node_weights @ self.members
        each = [
            fairness(reach[at][sizes[at] > 0], sizes[at][sizes[at] > 0], metric) for at in self.attributes
        ]
        return self.probabilities(seeds) @ self.node_weights / self.node_weights.sum(), min(each)


def fairness(reach, sizes, metric):
    due = sizes / sizes.sum()
    if metric != "equity":
        return (reach / sizes).min() if metric == "maximin" else (due @ np.sqrt(reach.clip(0) / sizes)) ** 2
    if reach.sum() < 1e-12:
        return 0.0
    share = reach.clip(0) / reach.sum()
    ratio = share / due
    return (
        1 - np.nan_to_num(jensenshannon(share, due, 2)) ** 2 + ratio.sum() ** 2 / len(due) / (ratio @ ratio)
    ) / 2


def hypervolume(points):
    return moocore.hypervolume(np.array(points), ref=[0, 0], maximise=True)


def is_bounded(points, pareto_bound):
    """Whether a corner of the Pareto bound is at least as good in both as each point."""
    return (np.array(pareto_bound)[None] >= np.array(points)[:, None] - 1e-12).all(2).any(1).all()


def plain_greedy(
    network, weights, k, hops, linear=False, draws=200, costs=None, budget=None, most_of=None, attendance=None
):
    """Lazy greedy on stored draws of the live arcs, in scipy. `most_of` limits the seeds from each group."""
    random, nodes = np.random.default_rng(0), network.num_nodes
    sources, targets = network.arcs.sources().astype(np.int64), network.arcs.targets.astype(np.int64)
    chances, order, reaches = np.broadcast_to(weights, sources.shape), np.argsort(targets, kind="stable"), []
    symmetric = not network.directed and not linear and hops is None and np.ndim(weights) == 0
    for _ in range(draws):
        if linear:
            upto = np.empty(len(order))
            sums = chances[order].cumsum()
            upto[order] = sums - np.append(0, sums)[np.searchsorted(targets[order], targets[order])]
            drawn = random.random(nodes)[targets]
            live = (upto - chances <= drawn) & (drawn < upto)
        else:
            live = (random.random(len(sources)) < chances) & ((sources < targets) | (not symmetric))
        step = sparse.csr_array((np.ones(live.sum(), bool), (sources[live], targets[live])), (nodes, nodes))
        count, pieces = (
            connected_components(step, not symmetric, "strong") if hops is None else (nodes, np.arange(nodes))
        )
        into = sparse.csr_array((np.ones(nodes, bool), (np.arange(nodes), pieces)), (nodes, count))
        step, reach = (into.T @ step @ into).tocsr(), sparse.eye_array(count, dtype=bool, format="csr")
        for _ in range(0 if symmetric else hops or count):
            before, reach = reach.nnz, reach + reach @ step
            if reach.nnz == before:
                break
        comes = np.ones(nodes, bool) if attendance is None else random.random(nodes) < attendance
        reaches.append(((into @ reach).multiply(comes[:, None]), np.bincount(pieces)))
    holds = sparse.hstack([one for one, _ in reaches], format="csr")
    holds.eliminate_zeros()
    node_weights, costs = (
        np.concatenate([sizes for _, sizes in reaches]).astype(float),
        np.ones(nodes) if costs is None else costs,
    )
    heap, seeds = sorted(zip(-(holds @ node_weights) / costs, range(nodes), strict=True)), []
    while heap and len(seeds) < (k or nodes):
        node = heapq.heappop(heap)[1]
        alike = np.count_nonzero(network.groups[seeds] == network.groups[node])
        if costs[[*seeds, node]].sum() > (budget or np.inf) or alike >= (most_of or np.inf):
            continue
        own = holds.indices[holds.indptr[node] : holds.indptr[node + 1]]
        if (gain := node_weights[own].sum() / costs[node]) >= -heap[0][0] if heap else True:
            seeds.append(node)
            node_weights[own] = 0
        else:
            heapq.heappush(heap, (-gain, node))
    return seeds


def indicator(network, sets):
    """Sets of labels, of any sizes, as the sparse tensor that `Evaluator` takes."""
    dense = torch.zeros(len(sets), network.num_nodes)
    for row, seeds in enumerate(sets):
        dense[row, network.index(list(seeds))] = 1
    return dense.to_sparse()


def timed_cascade(live, seeds, hops, directed):
    """`live` is (time, sender, receiver). Each node keeps the fewest contacts by which it has heard so far."""
    steps = dict.fromkeys(seeds, 0)
    for _, group in itertools.groupby(sorted(live), key=lambda contact: contact[0]):
        before = dict(steps)
        for _, one, other in group:
            for u, v in [(one, other)] if directed else [(one, other), (other, one)]:
                if u in before and before[u] < (hops or math.inf):
                    steps[v] = min(steps.get(v, math.inf), before[u] + 1)
    return set(steps)


def timed_chances(log, nodes, seeds, hops, directed, start=None, duration=None):
    """`[nodes]`, over every subset of the contacts (time, sender, receiver, p), and every start."""
    times = sorted({contact[0] for contact in log})
    period = times[-1] - times[0] + np.median(np.diff(times))
    limit, chances = math.inf if duration is None else duration, np.zeros(nodes)
    if start == "any":
        logs = [[((t - first) % period, *rest) for t, *rest in log] for first, *_ in log]
    elif start is None:
        logs = [[(t - times[0], *rest) for t, *rest in log]]
    else:
        logs = [[(t - start, *rest) for t, *rest in log if t > start]]
    for one in logs:
        usable = [contact for contact in one if contact[0] <= limit]
        for live in itertools.product((True, False), repeat=len(usable)):
            chance = math.prod(c[3] if is_live else 1 - c[3] for c, is_live in zip(usable, live, strict=True))
            contacts = [contact[:3] for contact in itertools.compress(usable, live)]
            chances[list(timed_cascade(contacts, seeds, hops, directed))] += chance / len(logs)
    return chances
