"""`sensitivity`: the spread of results when inputs are known only as ranges, and which inputs cause it."""

import math
from collections.abc import Mapping
from typing import Any

from railtwin.display.designs import Design, assumptions
from railtwin.display.sensitivity import Sensitivity, Uncertain, UncertainService
from railtwin.parallel import Progress
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.designs import Evaluator
from railtwin.studies.sensitivity import FEWEST_SAMPLES, UncertainInput, scope_spread, share_meeting
from railtwin.studies.study import DesignStudy, check_paths
from twin.design.space import MOST_DESIGNS, DesignVariable, Vary, as_flags, read_vary, show_settings
from twin.errors import InputError, missing_extra

SAMPLES = 256


def sensitivity(
    source: ScenarioSource,
    vary: Vary,
    *,
    samples: int = SAMPLES,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Works out the spread of the exact figures, and Sobol indices, when some inputs are uncertain.

    Args:
        source: The scenario, its file, or the name of a shipped example.
        vary: The uncertain paths. A range, as in `{"parts.server.mttf": "0.5 y..2 y"}`, stands for every
            value in it.
        samples: A power of two. The study works out `samples × (inputs + 2)` designs.
        seed: The same seed gives the same figures.
        workers: How many processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, as "tcp://HOST:PORT".
        progress: Called with the fraction done.
    """
    try:
        from SALib.sample import sobol
    except ModuleNotFoundError:
        raise missing_extra("sensitivity", "sensitivity") from None
    vary = vary if isinstance(vary, Mapping | str) else list(vary)
    written, scenario = read_vary(vary), load(source)
    if samples < FEWEST_SAMPLES or samples & (samples - 1):
        nearest = 2 ** round(math.log2(max(samples, FEWEST_SAMPLES)))
        raise InputError(
            f'"{samples}" is not a power of two from {FEWEST_SAMPLES} up. Give {nearest}.', "--samples"
        )
    if seed < 0:
        raise InputError("cannot be negative.", "--seed")
    stride = len(written) + 2
    if samples * stride > MOST_DESIGNS:
        problem = f"makes {samples * stride:,} designs, and the limit is {MOST_DESIGNS:,}. Give fewer."
        raise InputError(problem, "--samples")
    inputs = [UncertainInput(scenario, path, items) for path, items in written.items()]
    axes = [DesignVariable(each.path, each.values or [each(0), each(1)]) for each in inputs]
    check_paths(scenario, axes)
    problem_of = {"num_vars": len(inputs), "names": list(written), "bounds": [[0, 1]] * len(inputs)}
    shares = sobol.sample(problem_of, samples, calc_second_order=False, seed=seed).tolist()
    plan = [{each.path: each(share) for each, share in zip(inputs, row, strict=True)} for row in shares]

    designs: list[Design] = []
    with DesignStudy(Evaluator(scenario), [axes, seed], len(plan), workers, scheduler, progress) as study:
        for index, record in enumerate(study.run(plan)):
            if "error" in record:
                raise InputError(f"{record['error']} This is with {show_settings(plan[index])}.", "--vary")
            designs.append(Design.from_record(plan[index], record))
    del designs[len(designs) // stride * stride :]
    # The first and last design of each group are independent draws; those between mix the two.
    drawn = designs[::stride] + designs[stride - 1 :: stride]

    def scope(*keys: str) -> dict[str, Any]:
        return scope_spread(keys, drawn, designs, problem_of, seed)

    first = drawn[0] if drawn else Design(set={})
    result = Sensitivity(
        method="exact",
        inputs={each.path: each.description for each in inputs},
        samples=len(designs) // stride,
        evaluated=len(designs),
        network=first.network and Uncertain(**scope("network")),
        connection=first.connection and Uncertain(**scope("connection")),
        markov=first.markov and Uncertain(**scope("markov")),
        services={
            name: UncertainService(**scope("services", name), share_meeting=share_meeting(drawn, name))
            for name in first.services
        },
        interrupted=study.interrupted,
        assumptions=["The uncertain inputs are independent of each other.", *assumptions([first])],
    )
    result._designs, result._remarks = drawn, study.remarks()
    result.record_inputs(scenario, "sensitivity", vary=as_flags(vary, axes), samples=samples, seed=seed)
    return result
