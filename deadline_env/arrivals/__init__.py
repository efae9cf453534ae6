"""Packets that keep arriving: a continuing task, with a price on delay in place of a deadline."""

from deadline_env.arrivals.problem import ArrivalsProblem

__all__ = ["ArrivalsProblem"]
