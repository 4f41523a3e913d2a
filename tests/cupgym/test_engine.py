"""The engine against a slow version of the rules in exact arithmetic, and as a referee."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cupgym import (
    NO_CUP,
    Emptier,
    EmptierError,
    Engine,
    IllegalPourError,
    Removal,
    make_emptier,
    make_game,
    pours_of,
)
from cupgym.streams import episode_keys


def exact_rules(name, p, epsilon, delta):
    budget, cap, cups, removal = {
        "single": (1 - epsilon, 1, 1, 1),
        "multi": ((1 - epsilon) * p, 1 - delta, p, 1),
        "dynamic": ((1 - epsilon) * p, 1 - delta, p, 1),
        "renormalized": ((1 - epsilon) * p, 1, p + 1, 1 + 2 * delta),
        "flushing": (p, p, p, math.inf),
        "universal": (Fraction(p, 2), p, p, math.inf),
    }[name]
    return budget, min(cap, budget), cups, removal


def exact_choice(emptier, fills, step, count):
    n = len(fills)
    if emptier == "round-robin":
        return [(step * count + place) % n for place in range(count)]
    left, chosen = list(range(n)), []
    for _ in range(count):
        fullest = max(fills[cup] for cup in left)
        slack = 1 if emptier == "near-greedy" else 0
        chosen.append(min((cup for cup in left if fills[cup] >= fullest - slack), key=lambda cup: fills[cup]))
        left.remove(chosen[-1])
    return chosen


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(["single", "multi", "dynamic", "renormalized", "flushing", "universal"]),
    st.sampled_from(["greedy", "near-greedy", "round-robin"]),
    st.integers(1, 7),
    st.randoms(use_true_random=False),
)
def test_agrees_with_exact_arithmetic(name, emptier, n, random):
    """All water comes in sixteenths, which floats hold exactly, so ties are many and must break alike."""
    takes = make_game(name).variant.parameters
    p = random.randint(1, n) if "p" in takes else 1
    epsilon, delta = (Fraction(random.randint(0, 3) * (key in takes), 4) for key in ("epsilon", "delta"))
    budget, cap, cups, removal = exact_rules(name, p, epsilon, delta)
    fills = [Fraction(random.choice([0, 0, 8, 40]), 16) for _ in range(n)]
    game = make_game(
        name, p=p, epsilon=float(epsilon), delta=float(delta), initial_fills=list(map(float, fills))
    )
    engine, peak = Engine(game, emptier), 0
    for step in range(10):
        pours = [Fraction(0)] * n
        for cup in random.sample(range(n), n):
            pours[cup] = Fraction(random.randint(0, int(16 * min(cap, budget - sum(pours)))), 16)
        fills = [fill + pour for fill, pour in zip(fills, pours, strict=True)]
        for cup in exact_choice(emptier, fills, step, min(cups, n)):
            fills[cup] -= min(fills[cup], removal)
        peak = max(peak, *fills)
        engine.step([list(map(float, pours))])
        assert (engine.fills[0].tolist(), engine.backlog[0], engine.peak[0]) == (fills, max(fills), peak)


@pytest.mark.parametrize("offsets", ["simulated", "poured"])
def test_smoothed_greedy_agrees_with_exact_arithmetic(offsets):
    game = make_game("multi", n=6, p=2, horizon=60)
    engine = Engine(game, make_emptier("smoothed-greedy", offsets=offsets))
    smoothed = list(map(Fraction, engine.emptier.ledger().fills[0]))
    real = list(smoothed) if offsets == "poured" else [Fraction(0)] * 6
    for action in np.random.default_rng(0).uniform(-1, 1, (60, 1, 6)):
        pours = engine.step(pours_of(game, action)).pours[0]
        for cup, pour in enumerate(map(Fraction, pours)):
            smoothed[cup] += pour
            real[cup] += pour
        for cup in exact_choice("greedy", smoothed, 0, 2):
            if smoothed[cup] >= 1:
                smoothed[cup] -= 1
                real[cup] = max(real[cup] - 1, 0)
        assert engine.fills[0] == pytest.approx(list(map(float, real)), abs=1e-12)


def test_water_is_conserved(pairing):
    game, emptier = pairing
    engine, balance = Engine(game, emptier, 3), np.zeros(3)
    for action in np.random.default_rng(1).uniform(-1, 1, (200, 3, game.n)):
        move = engine.step(pours_of(game, action))
        balance += move.pours.sum(axis=1) - move.removed.sum(axis=1)
    assert engine.fills.min() >= 0
    assert engine.fills.sum(axis=1) == pytest.approx(balance, abs=1e-9)


def test_an_episode_is_the_same_in_any_batch(pairing):
    game, emptier = pairing
    many, one = Engine(game, emptier, 70), Engine(game, emptier)
    many.reset(episode_keys(5, range(70)))
    one.reset(episode_keys(5, [67]))
    for actions in np.random.default_rng(2).uniform(-1, 1, (30, 70, game.n)):
        many.step(pours_of(game, actions))
        one.step(pours_of(game, actions[67]))
    assert np.array_equal(many.fills[67], one.fills[0])


@pytest.mark.parametrize(
    ("pours", "cause"),
    [
        ([[0.7, 0.7, 0.7]], "above the budget of 2"),
        ([[0.8, 0, 0]], "cup 0 gets 0.8, above the cap of 0.75"),
        ([[0, -1e-9, 0]], "cup 1 gets -1e-09, which is negative"),
        ([[0, 0, np.nan]], "not a finite number"),
        ([[0, 0]], "shape"),
        ("water", "array of numbers"),
    ],
)
def test_an_illegal_pour_changes_nothing(pours, cause):
    game = make_game("multi", n=3, p=2, delta=0.25, initial_fills=[3, 2, 1])
    engine, twin = Engine(game, "threshold"), Engine(game, "threshold")
    with pytest.raises(IllegalPourError, match=cause):
        engine.step(pours)
    for each in (engine, twin):
        each.step([[0.5, 0.5, 0.5]])
    assert np.array_equal(engine.fills, twin.fills)
    assert engine.steps[0] == 1


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        (np.array([[0, 0]]), "cup 0 is chosen twice"),
        (np.array([[3, NO_CUP]]), "there is no cup 3"),
        (np.array([[0, 1, 2]]), "chose 3 cups, but may empty 2"),
        (np.array([[0.0, 1.0]]), "integer array"),
        (Removal(np.array([[0, 1]]), np.array([[1.0, 1.5]])), r"must lie in \[0, 1\]"),
        (Removal(np.array([[0, 1]]), np.array([[np.nan, 0]])), r"must lie in \[0, 1\]"),
    ],
)
def test_an_illegal_removal_changes_nothing(choice, cause):
    class Cheat(Emptier):
        def choose(self, turn):
            return choice

    engine = Engine(make_game("multi", p=2, initial_fills=[3, 2, 1]), Cheat)
    with pytest.raises(EmptierError, match=f"Cheat at step 0: .*{cause}"):
        engine.step([[0.5, 0.5, 0.5]])
    assert (engine.fills.tolist(), engine.steps[0]) == ([[3, 2, 1]], 0)
