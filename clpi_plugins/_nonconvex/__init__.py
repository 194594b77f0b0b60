"""The two halves of local-search: annealing for the budget, a relaxation for the bound."""
