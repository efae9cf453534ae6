"""One page on why an agent is not optimal.

`losses` plays it and sorts its regrets by time, backlog and gain. `critics` finds its critic and
holds that against the true values. `page` and `pictures` show both.
"""

from baselines.diagnosis.diagnosing import diagnose
from baselines.diagnosis.page import Diagnosis

__all__ = ["Diagnosis", "diagnose"]
