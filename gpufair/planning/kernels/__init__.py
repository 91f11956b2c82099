"""The planner's compiled loops. Each works for one climber, so no result depends on the threads."""
