"""`optimize`: the cheapest design that meets every service's requirements."""

from collections.abc import Iterable, Mapping
from functools import partial

from railtwin.api.simulate import simulate
from railtwin.display.optimization import Optimization
from railtwin.parallel import Progress
from railtwin.reports.saving import File, check_target
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.choices import Choices, offers_of
from railtwin.studies.confirmation import confirm
from railtwin.studies.designs import Evaluator
from railtwin.studies.optimization import conclude, show_size, write_design
from railtwin.studies.search import Search
from railtwin.studies.study import DesignStudy, check_paths
from twin.design.space import MOST_DESIGNS, Vary, as_flags, read_vary, to_axes
from twin.errors import InputError
from twin.parsing.notes import listed, split_list

BUDGET = 5000


def optimize(
    source: ScenarioSource,
    vary: Vary = (),
    *,
    double: Iterable[str] = (),
    add_masts: int = 0,
    buy: Iterable[str] = (),
    budget: int = BUDGET,
    output: File | None = None,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Optimization:
    """Finds the cheapest design that meets the requirements, has the agents confirm it, and gives the front.

    Args:
        source: The scenario, its file, or the name of a shipped example.
        vary: The values to choose from for each path, as `explore` takes them.
        double: Parts that each instance may double: "du/server", "du" or "server".
        add_masts: The most sites that may be added along the track.
        buy: What to choose at the scenario's prices: "batteries", "crews", "links", "facilities" or "all".
        budget: The most designs to work out. A space that is no larger is searched in full.
        output: A scenario file to write the best design to.
        seed: The same seed gives the same figures.
        workers: How many processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, as "tcp://HOST:PORT".
        progress: Called with the fraction done.

    >>> found = optimize("reference-line", {"sites.count": [12, 16]})
    >>> found.search, found.evaluated
    ('full', 2)
    """
    vary = vary if isinstance(vary, Mapping | str) else list(vary)
    double, buy = split_list(double), [word.lower() for word in split_list(buy)]
    if not 1 <= budget <= MOST_DESIGNS:
        raise InputError(f'"{budget}" is not a number from 1 to {MOST_DESIGNS:,}.', "--budget")
    if add_masts < 0 or seed < 0:
        raise InputError("cannot be negative.", "--seed" if seed < 0 else "--add-masts")
    if not (vary or double or add_masts or buy):
        raise InputError(
            'there is nothing to choose. Give "--vary", "--double", "--buy" or "--add-masts".', "optimize"
        )
    axes, scenario = to_axes(read_vary(vary), combined=False) if vary else [], load(source)
    scenario.require_network("optimize")
    check_paths(scenario, axes)
    if output is not None:
        check_target(output, scenario)
    offers, unpriced = offers_of(scenario, buy, axes)
    choices = Choices(scenario, axes, double, add_masts, budget, offers)
    size, needed = choices.size, 2 * len(choices.sizes)
    if size > budget < needed:
        problem = f"{budget:,} designs are too few for {len(choices.sizes):,} choices"
        fix = f"Give {needed:,} or more" if needed <= MOST_DESIGNS else "Offer fewer choices"
        raise InputError(f"{problem}, which make {show_size(size)} designs. {fix}.", "--budget")

    identity = [axes, double, add_masts, seed, *buy]
    study = DesignStudy(Evaluator(scenario), identity, min(size, budget), workers, scheduler, progress)
    search = Search(choices, study, budget, seed)
    with study:
        search.run()
    agents = partial(confirm, partial(simulate, seed=seed))
    result = conclude(scenario, search.found, size, size <= budget, study.interrupted, agents)
    result._remarks = study.remarks()
    if unpriced:
        result._remarks.append(f"Left out, since the scenario gives no price: {listed(unpriced)}.")
    if add_masts:
        copied = "height and power" if scenario.spec.radio else "radius"
        result.assumptions.append(
            f"New masts are tried at {choices.masts:,} places on the track. Each has the {copied} of the "
            "nearest site and a site's usual parts, and costs what those parts cost."
            + " One new link joins it to that site."
            * bool(scenario.spec.backhaul and scenario.spec.backhaul.links)
        )
    flags = {"vary": as_flags(vary, axes), "double": double, "buy": buy, "add_masts": add_masts or None}
    result.record_inputs(scenario, "optimize", **flags, budget=budget, seed=seed)
    if output is not None and result.best:
        write_design(scenario, result.best, output)
    if output is not None:
        result._remarks.append(
            f"Wrote {output}." if result.best else f"No design will do, so {output} is not written."
        )
    return result
