"""What is asked: the people, the rules and the notion of fairness; and the plain runs that answer it."""
