import io
import time

from baselines import BoundaryRelaxed, Ergodic, progress, score
from baselines.progress import Display, Stage
from deadline_env import Problem


def written(stages, now):
    stream = io.StringIO()
    Display(stream, iter([0, now]).__next__)(stages)
    return stream.getvalue()


def test_a_quick_stage_long_after_the_start_shows_only_inside_a_long_one():
    quick = Stage("solving", 9, 3, opened=59.9)
    assert written([quick], 60) == ""
    assert written([Stage("figures", opened=50), quick], 60) == "[1:00] figures: solving 3/9\n"


def test_a_stage_knows_when_it_opened():
    before = time.monotonic()
    with progress.stage("work") as work:
        assert before <= work.opened <= time.monotonic()


def test_tuning_and_scoring_say_what_they_are(monkeypatch):
    lines = []

    class Recording(list):
        def remove(self, ended):
            lines.append(": ".join(map(str, self)))
            super().remove(ended)

    monkeypatch.setattr(progress, "_watched", [Recording()])
    problem = Problem(1, 4)
    Ergodic(problem)
    score(BoundaryRelaxed(problem), problem)
    assert any(line.startswith("tuning the ergodic scheduler's margin, try ") for line in lines)
    assert "scoring BoundaryRelaxed: grid of 17 backlogs, slot 2/2" in lines
