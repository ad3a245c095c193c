"""The training loop: learning, checkpoints, TensorBoard and the progress bar."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from fpa_gym.envs import Adversary
from fpa_gym.rl.callbacks import BetweenUpdates
from fpa_gym.rl.market import training_seeds
from fpa_gym.rl.meter import RewardMeter
from fpa_gym.rl.models import MODEL_FILE, load_model, new_model, save_model
from fpa_gym.rl.plan import Plan, write_plan
from fpa_gym.rl.policy_file import POLICY_FILE
from fpa_gym.rl.priced import PricedLimits
from fpa_gym.rl.probe import Probe
from fpa_gym.rl.threads import one_thread
from fpa_gym.rl.vec_env import AuctionVecEnv
from fpa_gym.utils.wording import shell_word

TENSORBOARD_FOLDER = "tensorboard"


class TrainingLoop:
    """Trains up to `plan.steps`, from the checkpoint in `folder` if there is one."""

    def __init__(self, folder: Path, plan: Plan, market: Adversary) -> None:
        self._folder, self._plan, algo = folder, plan, plan.algo
        settings = {"history": algo.history, "prices": algo.prices, "sees_limits": algo.sees_limits}
        options: dict[str, Any] = settings | plan.rules.options()
        options["features"] = plan.coding or False
        auctions = AuctionVecEnv(algo.envs, market, plan.horizon, **options)
        few_episodes = 10 * algo.envs * plan.horizon > plan.steps
        self._meter = RewardMeter(auctions) if few_episodes else None
        self._env: VecEnv = self._meter or VecMonitor(auctions)
        if plan.sees_limits:
            self._env = PricedLimits(self._env, plan.rules.limits)
        self._probe = Probe(market, plan.horizon, plan.rules)
        with one_thread():
            # The policy is written last, so without it and the model nothing was learned yet.
            if (folder / MODEL_FILE).exists() or (folder / POLICY_FILE).exists():
                self._model = load_model(folder, algo, self._env)
            else:
                self._model = new_model(algo, self._env, training_seeds(plan.seed, 0)[0])
        self._saved_at: int | None = None
        self._scalars: dict[str, float] = {}

    def run(self, show_progress: bool) -> dict[str, float]:
        """Return the probe's scalars for the final policy."""
        model, plan = self._model, self._plan
        for_learner, for_market = training_seeds(plan.seed, model.num_timesteps)
        model.set_random_seed(for_learner)
        self._env.seed(for_market)
        write_plan(self._folder, plan)
        board = TensorBoardOutputFormat(str(self._folder / TENSORBOARD_FOLDER))
        model.set_logger(Logger(None, [board]))
        console = Console(stderr=True)
        self._bar = Progress(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=console,
            disable=not (show_progress and console.is_terminal),
        )
        self._task = self._bar.add_task(plan.algo.name, total=plan.steps)
        try:
            with one_thread(), self._bar:
                if (remaining := plan.steps - model.num_timesteps) > 0:
                    model.learn(remaining, BetweenUpdates(self._tick), reset_num_timesteps=False)
                self._checkpoint()
        except (KeyboardInterrupt, OSError) as error:
            error.add_note(f"go on with: fpa-gym train --resume {shell_word(self._folder)}")
            raise
        finally:
            board.close()
        return self._scalars

    def _tick(self) -> None:
        steps, every = self._model.num_timesteps, self._plan.checkpoint_every
        self._bar.update(self._task, completed=steps)
        self._record_rewards()
        if self._saved_at is None or steps // every > self._saved_at // every:
            self._checkpoint()

    def _record_rewards(self) -> None:
        if self._meter and self._meter.recent:
            mean = sum(self._meter.recent) / len(self._meter.recent)
            self._model.logger.record("rollout/ep_rew_mean", mean * self._plan.horizon)
            self._model.logger.record("rollout/ep_len_mean", self._plan.horizon)

    def _checkpoint(self) -> None:
        self._record_rewards()
        save_model(self._folder, self._model)
        self._saved_at = steps = self._model.num_timesteps
        # Read back from the folder, so that the curve is of the very bidder that users get.
        self._scalars = self._probe.scalars(self._probe.bidder(str(self._folder)))
        for tag, scalar in self._scalars.items():
            self._model.logger.record(tag, scalar)
        self._model.logger.dump(steps)
        regret = self._scalars.get("probe/regret_in_money", self._scalars["probe/regret"])
        description = f"{self._plan.algo.name}, regret {regret:,.1f}"
        self._bar.update(self._task, completed=steps, description=description)
