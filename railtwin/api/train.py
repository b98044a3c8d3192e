"""`train`: learns an autoscaler, saves it, and tries it on traffic that it was not trained on."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents.kubernetes.learned import FORMAT, Layer, Learned, PolicyFile
from agents.packets import limits
from agents.packets.job import check_count
from agents.packets.training import compare_policies, learn
from railtwin.display.training import TrainingResult
from railtwin.parallel import Progress
from railtwin.reports.saving import check_target, save
from railtwin.scenarios import ScenarioSource, load
from twin.errors import InputError

if TYPE_CHECKING:
    from agents.packets.environment import ScalingEnv

MOST_STEPS = 10_000_000


def scaling_env(scenario: ScenarioSource, microservice: str | None = None) -> "ScalingEnv":
    """Makes a Gymnasium environment in which an agent scales one microservice.

    A step is one `sync`. The observation is the utilisation and the packets a second over it, and the ready
    pods. The actions 0 to 4 add -2 to 2 pods. An episode is terminated when fewer than 1 or more than 20 pods
    are asked for, and truncated after 20 min. Traffic keeps 0.53 to 6 pods busy, and each second it is
    multiplied by 0.75 to 1.25.

    The reward is -50 for each second of mean waiting, and -1 for each 1,000 packets lost. To that come 5
    for a utilisation of 40 to 80 %, -1 for 30 to 40 % or 80 to 99 %, -2 above, and below, -2 for each pod
    beyond those that would be 60 % used.

    Args:
        scenario: The scenario, its file, or the name of a shipped example.
        microservice: The id of the microservice to scale; by default, the first.
    """
    from agents.packets.environment import ScalingEnv, gymnasium

    env, arguments = (
        ScalingEnv(load(scenario), microservice),
        {"scenario": scenario, "microservice": microservice},
    )
    env.spec = gymnasium.envs.registration.EnvSpec(
        "railtwin/Scaling-v0", "railtwin:scaling_env", kwargs=arguments
    )
    return env


def train(
    scenario: ScenarioSource,
    output: str | os.PathLike[str],
    *,
    microservice: str | None = None,
    steps: int = 100_000,
    runs: int = 20,
    seed: int = 0,
    progress: Progress | None = None,
) -> TrainingResult:
    """Trains a DQN in `scaling_env`, saves it, and compares it with random, none and threshold.

    Args:
        scenario: The scenario, its file, or the name of a shipped example.
        output: The JSON file to save the policy to.
        microservice: The id of the microservice to scale; by default, the first.
        steps: How many decisions to learn from.
        runs: Runs of each comparison.
        seed: The same seed gives the same figures.
        progress: Called with the fraction done.
    """
    check_count(steps, "--steps", 1, MOST_STEPS)
    check_count(runs, "--runs", 2, 1000)
    check_count(seed, "--seed", 0)
    file, scenario = Path(output), load(scenario)
    check_target(file, scenario)
    env = scaling_env(scenario, microservice)
    if (packets := steps * env.sync * env.peak_rate) > limits.PACKETS_IN_ALL:
        problem = f"could send {packets:.3g} packets, and the limit is {limits.PACKETS_IN_ALL:.3g}."
        raise InputError(f"{steps:,} steps {problem} Ask for fewer.", "--steps")
    learner = learn(env, steps, seed, progress)
    about: dict[str, Any] = {"microservice": env.microservice, "steps": steps, "seed": seed}
    layers = [Layer(weights=weights.tolist(), biases=biases.tolist()) for weights, biases in learner.layers]
    saved = PolicyFile(format=FORMAT, trained_on=about | {"sync_s": env.sync}, layers=layers)
    save(file, saved.model_dump_json() + "\n")
    trials = compare_policies(env.scenario, env.pod_rate, Learned.from_data(saved.model_dump()), runs, seed)
    result = TrainingResult(method="simulated", file=str(file), trials=trials, **about)
    result.record_inputs(scenario, "train", output=file.name, runs=runs, **about)
    return result
