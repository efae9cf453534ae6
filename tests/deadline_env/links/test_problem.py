"""The problem and its channels: what they accept, what they refuse, and what they draw."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from scipy import stats

from deadline_env import Problem, read_trace
from deadline_env.channels import Discrete, Markov
from deadline_env.links import Independent, Joint, LinksProblem

TABLE = np.random.default_rng(0).exponential(size=(40, 3))
CHANNELS = {
    "text": "nakagami:m=2",
    "scipy": stats.gamma(3, scale=0.5),
    "discrete": Discrete([2, 0.5], [0.3, 0.7]),
    "tdl": "TDL-B100: spacing = 1.44 MHz, g_min=0.01",
    "table": Joint(TABLE),
}


def with_entry(value):
    table = TABLE.copy()
    table[7, 1] = value
    return table


@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
def test_a_problem_survives_json_and_pickle(channel):
    problem = LinksProblem(4, 5, 3, channel)
    stored = json.loads(json.dumps(problem.channel.description))
    for again in LinksProblem(4, 5, 3, stored), pickle.loads(pickle.dumps(problem)):
        assert again == problem
        assert hash(again) == hash(problem)
        np.testing.assert_array_equal(
            *(each.channel.sample(np.random.default_rng(1), 4, 5) for each in (problem, again))
        )
    assert list(vars(problem)) == ["nats", "slots", "links", "channel"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.links = 2


def test_different_channels_differ_and_are_named_apart():
    others = [Joint(with_entry(1.0)), "tdl-b100:spacing=1.44MHz", "tdl-b100:spacing=30kHz"]
    problems = [LinksProblem(4, 5, 3, channel) for channel in [*CHANNELS.values(), *others]]
    assert len(set(problems)) == len(set(map(str, problems))) == 8
    assert LinksProblem(links=2).channel != LinksProblem(links=3).channel
    assert str(LinksProblem(16, 5, 8)) == "B=16 T=5 N=8 rayleigh:g_min=0.001"


@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
def test_draws_do_not_depend_on_the_size_of_a_block(channel):
    channel, rng = LinksProblem(4, 5, 3, channel).channel, np.random.default_rng(1)
    apart = np.concatenate([channel.sample(rng, 1, 5), channel.sample(rng, 99, 5)])
    np.testing.assert_array_equal(apart, channel.sample(np.random.default_rng(1), 100, 5))
    assert apart.shape == (100, 5, 3)
    assert channel.support[0] <= apart.min() <= apart.max() <= channel.support[1]


@pytest.mark.parametrize("name", ["text", "scipy", "discrete"])
def test_one_link_draws_the_gains_of_the_papers_problem(name):
    one, paper = LinksProblem(1, 5, 1, CHANNELS[name]), Problem(1, 5, CHANNELS[name])
    assert isinstance(one.channel, Independent)
    assert one.channel.marginal == paper.channel
    np.testing.assert_array_equal(
        one.channel.sample(np.random.default_rng(2), 50, 5)[..., 0],
        paper.channel.sample(np.random.default_rng(2), 50, 5),
    )


def test_a_table_draws_whole_rows_equally_often():
    drawn = Joint(TABLE).sample(np.random.default_rng(3), 4000, 5).reshape(-1, 3)
    rows, counts = np.unique(drawn, axis=0, return_counts=True)
    np.testing.assert_array_equal(rows, np.unique(TABLE, axis=0))
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_table_is_copied_from_gains_coefficients_or_a_file(tmp_path):
    given = np.array([[3 + 4j, 1j], [0.5, -2]], dtype=np.complex64)
    np.save(tmp_path / "Rays.npy", np.asfortranarray(given))
    problems = [
        LinksProblem(channel=form)
        for form in (given, Joint(given), tmp_path / "Rays.npy", str(tmp_path / "Rays.npy"))
    ]
    given[0, 0] = 1
    assert set(problems) == {LinksProblem(links=2, channel=Joint([[25, 1], [0.25, 4]]))}
    assert not problems[0].channel.gains.flags.writeable


@pytest.mark.parametrize("rows", [5, 5000])
def test_the_marginal_of_a_table_pools_its_links(rows):
    table = np.random.default_rng(4).exponential(size=(rows, 3)) * [1e-3, 1, 50]
    marginal = Joint(table).marginal
    assert marginal.inverse_mean == pytest.approx((1 / table).mean(), rel=1e-10)
    assert marginal.expect(np.log) == pytest.approx(np.log(table).mean(), abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"peak_power": 10}, "peak power"),
        ({"channel": "correlated:rho=0.9,g_min=0.001"}, "memory"),
        ({"channel": Markov([1, 2], [[0.9, 0.1], [0.1, 0.9]])}, "memory"),
        ({"channel": read_trace(TABLE.ravel(), unit="linear")}, "trace"),
        ({"channel": "Drive.csv"}, "unknown channel 'Drive.csv'"),
        ({"channel": TABLE.tolist()}, r"as Joint\(gains\)"),
        ({"channel": "rayleigh"}, "g_min=0.001"),
        ({"channel": "tdl-a30"}, "needs the spacing"),
        ({"channel": "tdl-a30:spacing=360"}, "1kHz to 100MHz"),
        ({"channel": "tdl-a30:spacing=nan"}, "1kHz to 100MHz"),
        ({"channel": "tdl-a30:spacing=360k"}, "must be a number, such as 360kHz"),
        ({"channel": "tdl-a30:spacing=1MHz,g_min=0"}, "g_min"),
        ({"channel": "tdl-a30:spacing=1MHz,doppler=5"}, "unknown parameter"),
        ({"channel": "absent.npy"}, "cannot read"),
        ({"channel": {"kind": "joint", "shape": [2, 2], "gains": "AAAA"}}, "damaged"),
        ({"channel": with_entry(np.nan)}, r"gains\[7, 1\] is nan"),
        ({"channel": with_entry(0)}, r"gains\[7, 1\] is 0"),
        ({"channel": with_entry(-3)}, "not in dB"),
        ({"channel": with_entry(np.inf)}, "must lie from"),
        ({"channel": TABLE * [1, 1, 0]}, "column 2 .* dead link"),
        ({"channel": np.ma.masked_greater(TABLE, 2)}, "masked"),
        ({"channel": TABLE > 1}, "real or complex"),
        ({"channel": TABLE[0]}, "a row for each sample"),
        ({"channel": TABLE[:0]}, "a row for each sample"),
        ({"channel": np.ones((2, 257))}, "limit of 256"),
        ({"channel": np.broadcast_to(1.0, (2**20, 3))}, "at most 699050 rows"),
        ({"channel": TABLE, "links": 40}, "the channel has 3"),
        *(({"links": links}, "links") for links in (0, 257, 2.5, True, "4", np.nan)),
        *(({"slots": slots}, "slots") for slots in (0, 1001, 2.5, None)),
        *(({"nats": nats}, "nats") for nats in (0, -1, np.nan, np.inf, "1", 1001)),
    ],
)
def test_bad_input_is_refused_in_one_line(arguments, cause):
    with pytest.raises(ValueError, match=cause) as refusal:
        LinksProblem(**arguments)
    assert "\n" not in str(refusal.value)


def test_files_that_are_not_plain_arrays_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}, 1]], dtype=object))
    np.save(tmp_path / "cut.npy", TABLE)
    whole = (tmp_path / "cut.npy").read_bytes()
    (tmp_path / "cut.npy").write_bytes(whole[:-9])
    (tmp_path / "header.npy").write_bytes(whole.replace(b")", b" ", 1))
    (tmp_path / "text.npy").write_text("1,2\n3,4\n")
    (tmp_path / "empty.npy").touch()
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="not an array of numbers"):
            LinksProblem(channel=path)
