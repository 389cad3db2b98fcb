"""From a stored run to means, intervals, comparisons and tables."""
