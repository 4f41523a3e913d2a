from dataclasses import asdict

from cupgym_agents import make_filler, play
from cupgym_agents.playing import DEFAULT_EPISODES
from cupgym_training import flags
from cupgym_training.commands import app
from cupgym_training.terminal import number, pairing, print_json, print_table


@app.command("play")
@flags.with_flags
def play_command(
    game_flags: flags.GameFlags,
    emptier_flags: flags.EmptierFlags,
    filler: flags.FillerName = "pump",
    emptier: flags.EmptierName = "greedy",
    episodes: flags.EpisodeCount = DEFAULT_EPISODES,
    seed: flags.Seed = 0,
    json: flags.Json = False,
) -> None:
    """Play one filler against one emptier."""
    game, spec = game_flags.build(), emptier_flags.build(emptier)
    player = make_filler(filler, game, spec)
    score = play(game, player, spec, episodes=episodes, seed=seed)
    if json:
        print_json(pairing(game, spec) | {"filler": player.name, "seed": seed} | asdict(score))
        return
    interval = f"{number(score.low)} to {number(score.high)}"
    row = (player.name, spec.name, number(score.mean, 6), interval, number(score.max), str(score.episodes))
    print_table(str(game), ("filler", "emptier", "backlog", "95% interval", "max", "episodes"), [row])
