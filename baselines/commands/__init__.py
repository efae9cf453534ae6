"""`deadline-baselines`, and the flags that it shares with `deadline-train`."""
