"""The benchmark's fixed instances, each a problem on a network with frozen groups, and its best known front.

`data/catalogue.json` defines them, and `data/groups/` has the groups of the published networks. Neither ever changes.
`scripts/best_known.py` writes `data/fronts/`.
"""

from gpufair.experiments.instances.catalogue import Instance, expand, instance, instances

__all__ = ["Instance", "expand", "instance", "instances"]
