import pytest

from baselines.agent_scoring import rollout, scoring


@pytest.fixture(autouse=True)
def short_validation(monkeypatch):
    monkeypatch.setattr(scoring, "VALIDATION_SLOTS", 300)
    monkeypatch.setattr(rollout, "MAX_SUB_ENVS", 8)
