from dataclasses import asdict

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from cupgym import CupgymError, make_game
from cupgym_agents import make_filler, play
from cupgym_training.vec_env import CupVecEnv


def test_matches_dummy_vec_env(game):
    arguments = asdict(game) | {"emptier": "smoothed-greedy"}
    del arguments["name"]
    ours = CupVecEnv(game.variant.environment_id, 3, **arguments)
    theirs = DummyVecEnv([lambda: gym.make(game.variant.environment_id, **arguments)] * 3)
    assert ours.seed(4) == theirs.seed(4)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (16, 3, game.n)), 1):
        result = ours.step(actions)
        np.testing.assert_equal(result, theirs.step(actions))
        assert ("terminal_observation" in result[3][0]) == (step % game.horizon == 0)
        assert result[3][0]["TimeLimit.truncated"] is False
        assert ours.reset_infos == theirs.reset_infos


def test_stock_ppo_learns_and_its_zip_needs_trust(tmp_path):
    game = make_game(n=4, horizon=1)
    model = PPO("MlpPolicy", VecMonitor(CupVecEnv(game, 64)), 3e-3, n_steps=8, batch_size=256, seed=0)
    before = play(game, model, episodes=2).mean
    after = play(game, model.learn(10_000), episodes=2).mean
    assert before + 0.05 < after <= 0.5
    model.save(tmp_path / "model.zip")
    with pytest.raises(CupgymError, match="--trust-pickles"):
        make_filler(tmp_path / "model.zip", game)
    assert play(game, make_filler(tmp_path / "model.zip", game, trust_pickles=True), episodes=2).mean == after
    with pytest.raises(CupgymError, match="observations of shape"):
        play(make_game(n=5), model)
