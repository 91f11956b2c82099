"""The planner behind `gpufair.plan`: it finds the front of spread and fairness, and proves how good that is.

`planner.py` is the way in. For a model with live arcs, `loop.py` makes a plan in these steps:

1. Draw reverse-reachable (RR) sets, as many as the tolerance asks for (`sampling/`).
2. Choose candidate nodes by column generation (`candidates.py`). That gives greedy's seed sets, and a dual bound on
   spread (`covering/`).
3. Run a Pareto local search from those sets (`searching.py`, `search/`). Under a budget, look for cheaper sets that
   do as well (`minimum_cost_cover.py`).
4. Score the front on fresh samples. If it scores less than it seemed to, go back to 1 for more RR sets.
5. Turn the bounds into guarantees (`guarantees.py`, with `certificate.py`, `pareto_bound.py` and `lower_bound.py`).

A model without live arcs gets a large-neighbourhood search on forward cascades, and no guarantees (`forward.py`).
With an earlier seed set, `replanning.py` prefers a set that differs little from it. `curve.py` adds the plans
for smaller sizes or budgets.

The other modules also serve the rest of the package: `weights.py` weighs the values of a range of p, `gains/` gives
marginal gains, `comparisons.py` scores the baselines, and `survey_range.py` allows for a partial survey.
"""
