"""The optimum under a peak power, where the cost is not convex and a search is needed."""
