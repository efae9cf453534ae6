"""The true values of the policy that an agent really plays, exploration included.

A slot's gains are drawn afresh, given at most the channel's state. So what one slot hands to the
next is a single number, the backlog, and a policy's expected return is a curve in it for each
number of slots left and each channel state. Sampling the agent's actions fits these curves, with
nothing declared about its noise. Q is then a reward plus a point on a curve, and V is the mean of Q
over the agent's actions.

`exploring` calls the agent, `rewards` follows its reward wrappers, and `player` joins them and
plays episodes. An `evaluation` is one estimate of the values, and each problem has its own
subclass. `estimates` averages independent evaluations, whose spread gives the error.
"""

from baselines.values.truth import TrueValues, true_values

__all__ = ["TrueValues", "true_values"]
