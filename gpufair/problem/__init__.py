"""What is asked and what is answered: the problem, its constraints, the result, and how it is judged."""
