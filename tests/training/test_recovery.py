import math

import numpy as np
import pytest

from cupgym import CupgymError, Engine, make_emptier, make_game
from cupgym_training.arena import able_emptiers
from cupgym_training.diagnosing import diagnose
from cupgym_training.recovery import recovery_time

FLOODED = make_game("multi", p=2, epsilon=0.5, delta=0.25, horizon=200, initial_fills=[12, 0, 0, 0])


def test_greedy_drains_one_cup_by_epsilon_a_step():
    game = make_game(epsilon=0.25, horizon=40, initial_fills=[5])
    assert recovery_time(game, "uniform").steps.tolist() == [17]  # 5 - 17/4 is the first below 1
    assert recovery_time(game, "uniform", level=3).worst == 8


def test_an_episode_that_never_recovers_has_no_time():
    recovery = recovery_time(make_game(initial_fills=[5]), "uniform")
    assert (recovery.steps.tolist(), recovery.share, recovery.mean, recovery.worst) == (
        [math.inf],
        0,
        None,
        None,
    )


@pytest.mark.parametrize("emptier", able_emptiers(FLOODED))
def test_every_emptier_recovers_when_its_diagnostics_say(emptier):
    recovery = recovery_time(FLOODED, "random", emptier, episodes=10, seed=3)
    caught_up = diagnose(FLOODED, "random", emptier, episodes=10, seed=3)["caught_up"]
    assert recovery.share == 1
    assert recovery.steps.tolist() == (caught_up.argmax(axis=0) + 1).tolist()


@pytest.mark.parametrize("filler", ["uniform", "random", "pump"])
def test_smoothed_greedy_recovers_once_the_start_and_the_offsets_are_drained(filler):
    game = make_game(epsilon=0.2, horizon=100, initial_fills=[4, 0, 1.5, 0, 0, 0, 0, 0])
    emptier = make_emptier("smoothed-greedy", offsets="poured")
    water = Engine(game, emptier, 200).fills.sum(axis=1)
    steps = recovery_time(game, filler, emptier, episodes=200).steps
    assert (steps <= np.floor(water / 0.2) + 1).all()
    assert steps.max() > 5.5 / 0.2 + 1  # so the offsets cannot be left out


def test_episodes_in_several_batches_are_all_kept():
    game = make_game("flushing", horizon=2, initial_fills=[3] + [0] * 2**14)
    assert recovery_time(game, "uniform", "smoothed-greedy", level=1.5, episodes=7).steps.tolist() == [1] * 7


def test_bad_input_is_refused():
    with pytest.raises(CupgymError, match="level"):
        recovery_time(FLOODED, "uniform", level=math.nan)
    with pytest.raises(CupgymError, match="Did you mean 'potential'"):
        diagnose(FLOODED, "uniform", only=["potentail"])
    with pytest.raises(CupgymError, match="fewer episodes"):
        diagnose(make_game(horizon=10**8), "uniform")
