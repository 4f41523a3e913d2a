"""The paper's lemmas, checked on real play. Each check must also fail for an emptier broken on purpose."""

import math

import numpy as np
import pytest

from cupgym import Emptier, Engine, Removal, make_emptier, make_game
from cupgym.bounds import harmonic_number
from cupgym.emptiers import EMPTIERS, Ledger
from cupgym.emptiers.porting import port
from cupgym.selection import highest
from cupgym.streams import Player, Streams, episode_keys
from cupgym_agents import FILLERS, Filler
from cupgym_agents.playing import play_out
from cupgym_training.diagnosing import diagnose

ROUNDING = 1e-9
BAD_START = [40.3, 0, 7, 2.5, 1, 0, 11.99, 3]
Threshold, SmoothedGreedy = EMPTIERS["threshold"], EMPTIERS["smoothed-greedy"]

every_kind_of_play = pytest.mark.parametrize(
    ("filler", "start"),
    [(name, start) for name in ("random", "pump", "harmonic", "guessing") for start in (None, BAD_START)],
)


class Fixed(Filler):
    adaptive = randomized = False

    def __init__(self, *pours):
        self.pours = pours

    def pour(self, view):
        return np.tile(np.array(self.pours, float), (len(view.visible), 1))


# Counters and crossings in one cup


def threshold_play(filler, start, emptier, name="renormalized", delta=0.25):
    game = make_game(name, n=8, p=4, epsilon=0.05, delta=delta, horizon=60, initial_fills=start)
    return game, diagnose(game, filler, emptier, episodes=24)


def counters_track_fills(game, steps):
    gaps = (steps["fills"] - steps["counters"]) / port(game).unit
    return gaps.min() >= -ROUNDING and gaps.max() <= 3 + ROUNDING


def one_crossing_a_cup(steps):
    return set(np.unique(steps["cup_crossings"])) == {0, 1}


@every_kind_of_play
@pytest.mark.parametrize("emptier", ["threshold", "threshold-greedy"])
@pytest.mark.parametrize(("name", "delta"), [("renormalized", 0.25), ("renormalized", 0.07), ("multi", 0.15)])
def test_counters_track_fills_and_a_cup_crosses_once(filler, start, emptier, name, delta):
    game, steps = threshold_play(filler, start, emptier, name, delta)
    assert counters_track_fills(game, steps)
    assert steps["cup_crossings"].max() <= 1
    if filler == "random":
        assert one_crossing_a_cup(steps)


class StartsAsPrinted(Threshold):
    """Starts a counter at the thresholds crossed, without the factor 1 + delta."""

    def reset(self, games, fills, streams):
        super().reset(games, fills, streams)
        self.counters[games] = self.ledger().crossed[games] * self.ported.collection


class TakesTooMuch(Threshold):
    """Removes 1 + 2 delta, whatever the counter shows."""

    def choose(self, turn):
        return super().choose(turn).cups


@pytest.mark.parametrize(("broken", "start"), [(StartsAsPrinted, BAD_START), (TakesTooMuch, None)])
def test_counters_drift_in_a_broken_emptier(broken, start):
    assert not counters_track_fills(*threshold_play("random", start, broken))


class Gapless(Emptier):
    """Draws a threshold in every unit of water on its own, with no collections and no gaps."""

    def reset(self, games, fills, streams):
        self.thresholds = np.stack([unit + streams.per_cup(unit) for unit in range(60)])
        self.poured = fills.copy()

    def choose(self, turn):
        self.poured += turn.pours
        return highest(turn.fills, self.game.rules.cups)

    def ledger(self):
        return Ledger(None, (self.thresholds <= self.poured).sum(axis=0))


def test_a_cup_crosses_twice_without_the_gaps():
    assert not one_crossing_a_cup(threshold_play("random", None, Gapless)[1])


# The means of the k fullest cups


def dynamic_invariant(filler, start, emptier):
    """Whether each step, of shape (horizon, episodes), ends with every mean within 1 + H(m) - H(k)."""
    game = make_game(
        "dynamic", n=8, p=1, epsilon=0.1 if start is None else 0.5, horizon=260, initial_fills=start
    )
    steps = diagnose(game, filler, emptier, episodes=4)
    harmonic = np.array([harmonic_number(k) for k in range(game.n + 1)])
    limits = 1 + np.maximum(harmonic[steps["live_cups"]][..., None] - harmonic[1:], 0)
    return (steps["fullest_means"] <= limits + ROUNDING).all(axis=2)


@every_kind_of_play
def test_the_dynamic_invariant_holds_from_the_start_or_for_good_once_regained(filler, start):
    holds = dynamic_invariant(filler, start, "greedy")
    assert holds[0 if start is None else -1].all()
    assert (holds[1:] >= holds[:-1]).all()


class SecondFullest(Emptier):
    def choose(self, turn):
        return highest(turn.fills, 2)[:, 1]


def test_the_dynamic_invariant_is_lost_by_a_broken_emptier():
    assert not dynamic_invariant(Fixed(0.9, *[0] * 7), None, SecondFullest).all()
    assert not dynamic_invariant("random", None, lambda fills, step, rng: int(fills.argmin())).all()


# The potential


def potential_rises(filler, start, emptier):
    """The change of the potential on each step that removes p whole units."""
    game = make_game("multi", n=8, p=2, epsilon=0.05, delta=0.02, horizon=200, initial_fills=start)
    steps = diagnose(game, filler, emptier, episodes=8)
    return np.diff(steps["potential"], axis=0)[steps["full_removals"][1:] == game.p]


@every_kind_of_play
def test_the_potential_does_not_rise_when_greedy_removes_whole_units(filler, start):
    rises = potential_rises(filler, start, "greedy")
    assert (rises <= ROUNDING).all()
    assert rises.size > 0 or (filler, start) == ("random", None)


class Thrifty(Emptier):
    """Takes its whole units from the emptiest cups that hold one."""

    def choose(self, turn):
        return highest(np.where(turn.fills >= 1, -turn.fills, -np.inf), self.game.p)


def test_the_potential_rises_for_a_broken_emptier():
    assert potential_rises("random", BAD_START, Thrifty).max() > 0.1


# The law of the crossings


def crossing_errors(emptier, episodes=4000):
    """How many standard errors the mean and the variance of steps 4 to 10 lie from the lemma's."""
    pours = np.array([0.31, 0.02, 0.2, 0.11, 0.07, 0.05])
    game = make_game(n=6, horizon=10, epsilon=0.2, information="oblivious")
    totals = diagnose(game, Fixed(*pours), emptier, episodes=episodes)["crossings"][3:].sum(axis=0)
    parts = 7 * pours % 1
    each = parts * (1 - parts)
    variance = each.sum()
    variance_of_squares = 2 * variance**2 + (each * (1 - 6 * each)).sum()
    return (
        abs(totals.mean() - 7 * pours.sum()) / math.sqrt(variance / episodes),
        abs(totals.var() - variance) / math.sqrt(variance_of_squares / episodes),
    )


@pytest.mark.parametrize("options", [{}, {"offsets": "poured"}, {"offset_levels": 100}])
def test_crossings_have_the_lemmas_mean_and_variance(options):
    assert max(crossing_errors(make_emptier("smoothed-greedy", **options))) < 4


class OneOffset(SmoothedGreedy):
    def reset(self, games, fills, streams):
        super().reset(games, fills, Streams(streams.keys[:, :1].repeat(self.game.n, axis=1)))


class NoOffsets(SmoothedGreedy):
    def reset(self, games, fills, streams):
        super().reset(games, fills, streams)
        self.smoothed[games] = fills


class TakesParts(SmoothedGreedy):
    """Also empties a cup that holds less than a unit, and so wipes out its offset."""

    def choose(self, turn):
        cups, amounts = super().choose(turn)
        idle = np.flatnonzero(amounts[:, 0] == 0)
        self.smoothed[idle, self.smoothed[idle].argmax(axis=1)] = 0
        return Removal(cups, amounts)


@pytest.mark.parametrize(("broken", "moment"), [(NoOffsets, 0), (TakesParts, 0), (OneOffset, 1)])
def test_crossings_stray_for_a_broken_emptier(broken, moment):
    assert crossing_errors(broken)[moment] > 8


def worst_surplus_share(filler, emptier, p, epsilon):
    game = make_game(
        "renormalized", n=3 * p, p=p, epsilon=epsilon, delta=0.25, horizon=24, information="oblivious"
    )
    steps = diagnose(game, filler, emptier, episodes=200, only=["surplus_crossings"])
    return (steps["surplus_crossings"] > 0).mean(axis=1).max()


@pytest.mark.parametrize("filler", ["uniform", "random", "guessing"])
@pytest.mark.parametrize(("p", "epsilon"), [(16, 0.25), (64, 0.5)])
def test_surplus_crossings_are_rare(filler, p, epsilon):
    assert worst_surplus_share(filler, "threshold", p, epsilon) <= math.exp(-(epsilon**2) * p / 6)


class OneThreshold(Threshold):
    """Gives every cup the same thresholds."""

    def reset(self, games, fills, streams):
        self.shared = Streams(streams.keys[:, :1].repeat(self.game.n, axis=1))
        super().reset(games, fills, self.shared)

    def choose(self, turn):
        return super().choose(turn._replace(streams=self.shared))


def test_surplus_crossings_are_common_for_a_broken_emptier():
    assert worst_surplus_share("uniform", OneThreshold, 64, 0.5) > 2 * math.exp(-64 / 24)


# The oblivious lower bound


def guessing_share(emptier, n, k, p, leak=False):
    """How often guessing on k of n cups reaches harmonic's backlog, over the theorem's probability."""
    game = make_game("universal", n=n, p=p, horizon=k // p - 1, information="oblivious")
    keys = episode_keys(0, np.arange(4000))
    engine, streams = Engine(game, emptier, len(keys)), Streams.of(Player.FILLER, keys, n)
    engine.reset(streams if leak else keys)
    backlogs = play_out(engine, FILLERS["guessing"](cups=k), streams)
    return (backlogs >= (harmonic_number(k // p) - 1) / 2 - ROUNDING).mean() * math.comb(k, p) ** (k // p - 1)


@pytest.mark.parametrize("emptier", ["greedy", "near-greedy", "smoothed-greedy", "round-robin", "random"])
@pytest.mark.parametrize(("n", "k", "p"), [(3, 3, 1), (7, 5, 1), (8, 8, 2), (10, 9, 3)])
def test_guessing_succeeds_as_often_as_the_theorem_says(emptier, n, k, p):
    assert guessing_share(emptier, n, k, p) >= 1


class Peeking(Emptier):
    """Handed the filler's randomness, it breaks greedy's ties by the cup that will be kept longest."""

    def choose(self, turn):
        return highest(turn.fills + 1e-6 * turn.streams.per_cup(), self.game.p)


def test_guessing_fails_against_an_emptier_that_sees_its_guesses():
    assert guessing_share(Peeking, 5, 5, 1, leak=True) < 1 <= guessing_share(Peeking, 5, 5, 1)
