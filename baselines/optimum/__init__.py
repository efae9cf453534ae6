"""The dynamic program, and the policy and values that it gives."""
