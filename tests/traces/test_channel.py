import numpy as np
import pandas as pd
import pytest

from coopmac.traces import Channel, Discrete, InputError, Rayleigh, Trace, read_trace, write_trace


def test_a_finite_law_lists_every_state_with_its_probability():
    states = Channel(Discrete([1, 2], [0.25, 0.75]), Discrete([3]), Discrete([4, 5]), "h12").states
    assert np.array(states.gains).T.tolist() == [[1, 3, 4, 4], [1, 3, 5, 5], [2, 3, 4, 4], [2, 3, 5, 5]]
    assert states.probability.tolist() == [0.125, 0.125, 0.375, 0.375]


def test_a_rare_value_keeps_its_exact_probability_beside_a_continuous_link():
    states = Channel(Discrete([1, 9], [1 - 1e-7, 1e-7]), Rayleigh(2), Rayleigh(1), "h12").states
    assert states.probability[states.gains.h10 == 9].sum() == pytest.approx(1e-7, rel=1e-9)
    assert states.probability @ states.gains.h20 == pytest.approx(2, rel=2e-5)


def test_one_law_given_twice_makes_independent_links_and_a_name_makes_a_copy():
    law = Rayleigh(1)
    gains = Channel(law, law, law, "h12").stream(0, 0.001)(20_000)
    assert abs(np.corrcoef(gains.h10, gains.h20)[0, 1]) < 0.03
    assert np.array_equal(gains.h12, gains.h21)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (("h20", "h10"), "h12 copies h20|h21 copies"),
        (("h13", "h12"), "no link 'h13'"),
        ((0.3, "h12"), "must be a law"),
    ],
)
def test_bad_links_are_named(links, message):
    with pytest.raises(InputError, match=message):
        Channel(Rayleigh(1), "h10", *links)


def test_a_users_law_that_gives_negative_gains_is_refused():
    class Broken:
        def quantile(self, u):
            return u - 0.5

    with pytest.raises(InputError, match="h20"):
        Channel(Rayleigh(1), Broken(), "h10", "h10").stream(0, 0.001)(100)


def test_too_many_finite_states_are_refused_before_any_are_built():
    many = Discrete(np.arange(1.0, 1001))
    with pytest.raises(InputError, match="1,000,000,000,000 states"):
        _ = Channel(many, many, many, many).states


@pytest.mark.parametrize(
    ("h20", "message"),
    [
        ([1, -1], r"h20\[1\]"),
        ([np.nan, 1], r"h20\[0\]"),
        ([1], "same number"),
        ([1j, 1], "amplitude"),
        ([], "h20"),
    ],
)
def test_bad_arrays_are_no_trace(h20, message):
    with pytest.raises(InputError, match=message):
        Trace([1, 1], h20, [1, 1], [1, 1])


def test_fit_solves_on_the_leading_rows_and_replays_the_rest():
    trace = Trace(*[np.arange(10.0)] * 4, fit=0.3)
    assert trace.states.gains.h10.tolist() == [0, 1, 2]
    assert trace.replay()(trace.blocks).h10.tolist() == [3, 4, 5, 6, 7, 8, 9]


def test_a_written_trace_is_the_stream_and_reads_back_exactly(tmp_path):
    channel, path = (
        Channel(Rayleigh(1), Rayleigh(2), Rayleigh(3, doppler=5), "h12"),
        tmp_path / "trace.parquet",
    )
    write_trace(channel, path, blocks=500, seed=3, block_duration=0.01)
    frame = pd.read_parquet(path)
    assert list(frame) == ["block", "time", "h10", "h20", "h12", "h21"]
    assert frame["time"].iloc[-1] == pytest.approx(4.99)
    assert np.array_equal(read_trace(path).gains, channel.stream(3, 0.01)(500))


def test_a_trace_does_not_read_under_a_mask():
    with pytest.raises(InputError, match="h10 has masked values"):
        Trace(*[np.ma.masked_equal([1, 9999], 9999)] * 4)
