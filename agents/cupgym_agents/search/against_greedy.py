"""Closing in on the filler's optimum against greedy, from below by search and from above by proof."""

import math
from dataclasses import replace

import numpy as np

from cupgym.arrays import Floats, Ints
from cupgym.games import Game, Objective
from cupgym_agents.search import milp
from cupgym_agents.search.allowance import Allowance
from cupgym_agents.search.ceilings import ceilings
from cupgym_agents.search.levelling import anneal, pours_of_plan, pump_plan, random_plan
from cupgym_agents.search.openings import even
from cupgym_agents.search.ranked import Problem
from cupgym_agents.search.walking import walk

_CLOSED = 1e-9


class Bracket:
    """The best pours so far, by rank, and a proved bound for each step that the backlog may come on.

    From empty cups that is only the last step, even for a peak, since the filler can begin by waiting.
    """

    def __init__(self, game: Game, seed: int, allowance: Allowance, scripted: bool) -> None:
        self.game, self.allowance, self.scripted = game, allowance, scripted
        self._rng = np.random.default_rng(seed)
        self._whole = Problem.of(game, game.horizon)
        any_step = game.objective is Objective.PEAK and game.initial_fills is not None
        self._ends = np.arange(1 if any_step else game.horizon, game.horizon + 1)
        self._ceilings = ceilings(self._whole, allowance)
        self._uppers = self._ceilings[:, 1].copy()
        self._plans: dict[int, tuple[float, Ints]] = {}
        self.value, self.pours, self._end = -math.inf, even(game), game.horizon
        self.offer(self.pours)
        for end in {int(self._ends[0]), game.horizon} if scripted else ():
            problem = self._until(end)
            self.offer(pours_of_plan(problem, pump_plan(problem)))

    @property
    def upper(self) -> float:
        return float(self._uppers[self._ends].max())

    def offer(self, pours: Floats) -> None:
        """Keep `pours` if they are the best so far. They may stop short of the horizon."""
        pours = np.pad(pours, ((0, self.game.horizon - len(pours)), (0, 0)))
        backlogs = self._whole.fills(pours)[self._ends, 0]
        if backlogs.max() > self.value + 1e-13:
            self.value, self.pours, self._end = (
                float(backlogs.max()),
                pours,
                int(self._ends[backlogs.argmax()]),
            )
        self.allowance.tell(f"between {self.value:.6f} and {self.upper:.6f}")

    def search(self, share: float = 1, evaluations: float = math.inf) -> None:
        """Improve the pours until this much of the allowance is used, or they meet the bound."""
        allowance, rounds = self.allowance, 0
        while allowance.share < share and allowance.spent < evaluations and len(ends := self._open_ends()):
            rounds += 1
            from_best = rounds % 3 == 2
            problem = self._until(self._end if from_best else int(self._rng.choice(ends)))
            pours = self.pours[: problem.steps] if from_best else self._new_start(problem)
            if pours is not None:
                self._walk(
                    problem, pours, min(problem.steps, 50) * (8 if from_best or not self.scripted else 3)
                )

    def solve(self) -> None:
        """Search a little, then give the rest of the allowance to the MILP, if it is small enough."""
        size = milp.binaries(self._whole)
        self.search(0.3, 10 * size if size <= milp.MAX_BINARIES else math.inf)
        for end in self._ends:
            problem = self._until(int(end))
            if self.allowance.over or milp.binaries(problem) > milp.MAX_BINARIES:
                break
            if self._uppers[end] > self.value + _CLOSED:
                self._prove(problem)
        if size > milp.MAX_BINARIES:
            self.search()

    def _prove(self, problem: Problem) -> None:
        proof = milp.prove(problem, self._ceilings[: problem.steps + 1], self.value, self.allowance)
        if proof.pours is not None:
            self.offer(proof.pours)
            self._walk(problem, proof.pours, 0)  # the LP's vertex is more precise than the MILP's
        # A bound below what some pours get can only be a numerical failure, and proves nothing.
        if proof.upper >= problem.value(self.pours[: problem.steps]):
            self._uppers[problem.steps] = min(self._uppers[problem.steps], proof.upper)

    def _walk(self, problem: Problem, pours: Floats, moves: int) -> None:
        for better in walk(problem, pours, moves, self._rng, self.allowance):
            self.offer(better)
        self.allowance.spent += 1

    def _new_start(self, problem: Problem) -> Floats | None:
        """Pours to walk from, or None if the plan that was tried lags too far behind to be worth it."""
        rng = self._rng
        # Random pours lead to play that no plan comes near, but only a small game has time for them.
        if not self.scripted or (self._plans and rng.random() < min(0.4, 20 / (problem.steps * problem.n))):
            shares = rng.dirichlet(np.full(problem.n, rng.uniform(0.3, 3)), problem.steps)
            return problem.legal(problem.rules.budget * shares)
        record, best = self._plans.get(problem.steps, (-math.inf, pump_plan(problem)))
        plan = best if rng.random() < 0.3 or record == -math.inf else self._fresh_plan(problem)
        plan = anneal(problem, plan, int(problem.steps * 10 ** rng.uniform(1.3, 3)), rng, self.allowance)
        pours = pours_of_plan(problem, plan)
        value = problem.value(pours)
        self.offer(pours)
        if value > record:
            self._plans[problem.steps] = value, plan
        # The larger the game, the more a walk costs and the less it adds.
        return pours if value >= record - problem.rules.cap * 4 / pours.size else None

    def _fresh_plan(self, problem: Problem) -> Ints:
        count = max(1, min(int(self._rng.integers(1, 40)), 10**6 // (problem.steps * problem.n)))
        plans = (random_plan(problem, self._rng) for _ in range(count))
        return max(plans, key=lambda plan: problem.value(pours_of_plan(problem, plan)))

    def _open_ends(self) -> Ints:
        return self._ends[self._uppers[self._ends] > self.value + _CLOSED * max(1, self.value)]

    def _until(self, end: int) -> Problem:
        return replace(self._whole, steps=end)


def warm_up() -> None:
    """Compile the hot loops, so that a first run does not spend its seconds on that."""
    Bracket(Game("multi", 4, 2, 0.0, 0.0, 3), 0, Allowance(evaluations=8), scripted=True).search()
