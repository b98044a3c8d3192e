"""Published results beside those of `analyze`."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import railtwin
from benchmarks.validation.table import Row, Study
from twin.exact.figures import MarkovFigures, MarkovMoment

TITLE = "Exact analysis"


class Figure(NamedTuple):
    """`published` is as printed. One with no `reason` is within `slack` units of its last place."""

    name: str
    published: str
    ours: float
    reason: str = ""
    slack: float = 0.5

    @property
    def last_place(self) -> float:
        digits, _, exponent = self.published.partition("e")
        return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))

    def row(self) -> Row:
        """Ours has one digit more than was published, and at least three."""
        magnitude = math.floor(math.log10(abs(self.ours)))
        digits = min(max(magnitude - round(math.log10(self.last_place)) + 2, 3), 15)
        shown = f"{self.ours:.{digits - 1}e}" if "e" in self.published else f"{self.ours:#.{digits}g}"
        return Row(self.name, *(text.replace("e-0", "e-") for text in (self.published, shown)), self.reason)


class Source(NamedTuple):
    name: str
    note: str
    figures: list[Figure]

    def study(self) -> Study:
        return Study(self.name, self.note, [figure.row() for figure in self.figures])


_LI = "Li, Decocq, Barros, Fang and Zeng, ICSRS 2023"


def _seven_zones() -> Source:
    station, line = railtwin.analyze("base-station").markov, railtwin.analyze("seven-zones")
    single, double, trip = line.zones[0], line.zones[1], line.connection
    states = {"intact": "9.99772e-1", "server": "1.99954e-4", "app1-app2-server": "3.85715e-14"}
    entering = (
        "The paper counts only failures in the train's zone. Meeting a zone that is already down is "
        "19 times as common"
    )
    return Source(
        _LI,
        "`base-station` is the chain of eight states, and `seven-zones` is the line.",
        [
            *(Figure(f"Chain, state `{name}`", p, station.states[name]) for name, p in states.items()),
            Figure("Chain, MTTF, h", "4996.53", station.mttf_h),
            Figure("Chain, MTTR, h", "0.999307", station.mttr_h),
            Figure("Zone under one station, availability, %", "99.980004", 100 * single.availability),
            Figure("Zone under one station, MTTF, h", "4996.53", single.mttf_h),
            Figure("Zone under one station, MTTR, h", "0.999307", single.mttr_h),
            Figure("Zone under two stations, availability, %", "99.999996", 100 * double.availability),
            Figure("Zone under two stations, MTBF, y", "1426.5", (double.mttf_h + double.mttr_h) / 8760),
            Figure("Train, availability, %", "99.9914", 100 * trip.availability),
            Figure("In-zone failures a trip", "4.30441e-5", trip.in_zone_failures_per_trip),
            Figure("Outages a trip", "4.30441e-5", trip.outages_per_trip, entering),
        ],
    )


def _redundancy() -> Study:
    rows = []
    for name, needs, published in (
        ("As it is", {}, "99.9914 %; 16 months"),
        ("A third app", {"functions.station.needs.app": "1 of 3"}, "Little better"),
        (
            "A second server",
            {"functions.station.needs.server": "1 of 2"},
            "Over seven nines; over 10,000 months",
        ),
    ):
        trip = railtwin.analyze(railtwin.load("seven-zones", needs)).connection
        months = 0.5 / 730 / trip.in_zone_failures_per_trip  # a trip takes half an hour
        ours = f"{100 * trip.availability:.7f} %; {months:,.1f} months ({trip.mttf_h / 730:,.1f})"
        rows.append(Row(name, published, ours))
    note = (
        "`seven-zones`: a train's availability, and its running time between failures as the paper counts "
        "them. "
        "In brackets is the time between all outages. Our copy lacks the plot, so the published column is "
        "from the text."
    )
    return Study(f"{_LI}, Figure 6", note, rows)


def _tele_action() -> Source:
    published = (
        "99.87597870 99.87806895 99.97099009 99.97308233 99.90277191 99.90486272 99.99780879 99.99990159"
    )
    paths = ("ru.needs.radio", "transport.needs.fibre", "transport.needs.switch")
    figures = []
    for counts, percent in zip(product((1, 2), repeat=3), published.split(), strict=True):
        needs = {f"functions.{path}": f"1 of {count}" for path, count in zip(paths, counts, strict=True)}
        ours = railtwin.analyze(railtwin.load("tele-action", needs)).connection.availability
        figures.append(
            Figure("Radios {}, fibres {}, switches {}".format(*counts), percent, 100 * ours, slack=2)
        )
    note = (
        "`tele-action`: availability in %. The parts' own availabilities are printed to eight decimals, so "
        "the last digit can differ by two."
    )
    return Source("Li, thesis, 2023, Table 5.2", note, figures)


def _reference_line() -> Source:
    def figures() -> Iterator[Figure]:
        sampled = "The thesis's figure is simulated"
        for sites, network, mttf, train, why in (
            (12, "99.86058", "55", "99.99456", sampled),
            (16, "99.81485", "46", "99.99686", sampled),
            (
                20,
                "99.76875",
                "39",
                "99.99917",
                "It rests on the app's repair time, which is given ambiguously",
            ),
        ):
            ours = railtwin.analyze(railtwin.load("reference-line", {"sites.count": sites}))
            network_down, train_down = (f"{1 - float(percent) / 100:.2e}" for percent in (network, train))
            name = f"{sites} sites"
            yield Figure(
                f"{name}, network unavailability", network_down, ours.network.unavailability, sampled
            )
            yield Figure(f"{name}, network MTTF, h", mttf, ours.network.mttf_h)
            yield Figure(f"{name}, train unavailability", train_down, ours.connection.unavailability / 2, why)

    return Source(
        "Li, thesis, 2023, Table 5.14",
        "`reference-line`. The table comes out with three CUs at every size, although the text gives one for "
        "eight DUs, and Tables 5.12 and 5.13 repeat it under the heading for radio units only. We infer "
        "that it measures trains over calendar time, half of which has no train running, so our train rows "
        "are halved here. "
        "Its train MTTF counts each re-establishment, and is compared under [Simulation](#simulation).",
        list(figures()),
    )


def _radio_only() -> Source:
    ours = railtwin.analyze("radio-only")
    scopes = (("Network", "9", ours.network), ("Train", "11", ours.connection))
    return Source(
        "Li, thesis, 2023, section 5.2.3.3",
        f"`radio-only`, 21 sites. The unavailabilities are {ours.network.unavailability:.4g} and "
        f"{ours.connection.unavailability:.4g}. The thesis counts whole nines.",
        [
            Figure(f"{name}, nines", nines, -math.log10(item.unavailability), slack=1)
            for name, nines, item in scopes
        ],
    )


def _relay_chain() -> Source:
    def dead(changes: dict[str, object], days: int = 0) -> float:
        if days:  # each day, one access point in 1,000 fails
            life = f"{-1 / math.log1p(-0.001)} d"
            changes = changes | {"parts.access-point": {"mttf": life, "repair": {"every": f"{days} d"}}}
        result = railtwin.analyze(railtwin.load("relay-chain", changes), at=[f"{days} d"] if days else [])
        return (result.timeline[0] if days else result).services["streaming"].dead_stretch_probability

    bus = {"track.length": "30 km", "sites.count": 613, "sites.to": "30.3 km", "trains.speed": "30 km/h"}
    formula = "The paper's formula is an approximation"
    quick = "The paper's own equation 5 gives 6.7e-7"
    fortnight = "The paper seems to count each period as a month. At 14 days each, its figure is {}"

    def months(changes: dict[str, object], days: int) -> float:
        return days / (365 / 12) / dead(changes, days)

    return Source(
        "Giroire and Maureira, IEEE T-ITS 2017",
        "`relay-chain`: the probability of a dead stretch. The bus line is 30 km, with 613 sites. The "
        "paper's formula ignores the ends of the line, where two failures are enough, so the scenario has "
        "spare sites beyond both ends. The mean time to a long disconnection is the time between rounds over "
        "the probability of a dead stretch just before one.",
        [
            Figure("Train", "1.9e-6", dead({}), formula),
            Figure("Train at 22.5 to 75 km/h (here 50)", "4e-6", dead({"trains.speed": "50 km/h"})),
            Figure("Train at 142 to 200 km/h (here 170)", "2e-7", dead({"trains.speed": "170 km/h"}), quick),
            Figure("Bus at 30 km/h", "1.1e-6", dead(bus), formula),
            Figure("Bus at 20 km/h", "2e-4", dead(bus | {"trains.speed": "20 km/h"})),
            Figure("Train, 30 days after a round, %", "5", 100 * dead({}, 30)),
            Figure("Bus, 14 days after a round, %", "0.3", 100 * dead(bus, 14)),
            Figure("Figure 11f: train, a round each 30 days, months", "20", months({}, 30), slack=1),
            Figure("Train, a round each 14 days, months", "200", months({}, 14), fortnight.format(92)),
            Figure("Bus, a round each 14 days, months", "333", months(bus, 14), fortnight.format(153)),
        ],
    )


def _chain(name: str, **parameters: float) -> MarkovFigures:
    changes = {f"markov.parameters.{key}": value for key, value in parameters.items()}
    return railtwin.analyze(railtwin.load(name, changes)).markov


def _moments(hours: Iterable[int]) -> dict[int, MarkovMoment]:
    timeline = railtwin.analyze("dual-path", at=[f"{hour} h" for hour in hours]).timeline
    return {round(moment.time_h): moment for moment in timeline}


def _dual_path() -> Source:
    steady, at = _chain("dual-path"), _moments((1, 2, 5, 10, 50))
    stray = "It does not follow from the paper's equations"

    def first_failure(name: str, rate: float, published: str, reason: str = "") -> Figure:
        ours = _chain("dual-path", **{name: rate}).first_failure_h
        return Figure(f"Table 5, MTTF with `{name}` = {rate}, h", published, ours, reason)

    def slope(name: str, published: str, reason: str = "") -> Figure:
        return Figure(
            f"Table 6, sensitivity to `{name}` at 10 h", published, at[10].sensitivity[name], reason
        )

    misprint = 0.30057 * math.exp(-0.37) + 0.64938 * math.exp(-6.9) + (0.6123 + 0.05005) * math.exp(-1.06)
    return Source(
        "Ram and Tyagi, 2021",
        "`dual-path`.",
        [
            Figure("Equation 72, steady availability", "0.95911", steady.availability),
            Figure("Table 3, availability at 10 h", "0.96398", at[10].availability),
            Figure("Table 3, availability at 50 h", "0.95801", at[50].availability, stray),
            Figure(
                "Equation 73, reliability at 10 h",
                f"{misprint:.4f}",
                at[10].reliability,
                "It has 0.69 for 0.069",
            ),
            Figure(
                "Table 4, reliability at 1 h", "0.91938", at[1].reliability, "That row is the value for 5 h"
            ),
            Figure("The same row, at 5 h", "0.91938", at[5].reliability),
            Figure(
                "Table 4, reliability at 2 h", "0.76281", at[2].reliability, "That row is the value for 10 h"
            ),
            Figure("The same row, at 10 h", "0.76281", at[10].reliability),
            Figure("MTTF, h", "23.45672", steady.first_failure_h),
            first_failure("c1", 0.1, "16.92906"),
            first_failure("c2", 0.1, "12.85991"),
            first_failure("s1", 0.1, "16.70574", stray),
            first_failure("s2", 0.1, "18.37954"),
            slope("c1", "-3.49642", stray),
            slope("c2", "-3.62729"),
            slope("s1", "-0.33251"),
            slope("s2", "-1.4655"),
        ],
    )


def _calls() -> Source:
    to_fixed = railtwin.analyze("call-mobile-to-fixed", at="600 s").timeline[0].availability
    parts = {"mobile": ("1 y", "30 min"), "host": ("5 y", "30 min"), "node": ("7 y", "5 min")}
    series = {
        "markov": None,
        "parts": {name: {"mttf": life, "mttr": repair} for name, (life, repair) in parts.items()},
        "functions": {"call": {"role": "core", "needs": {"mobile": 1, "host": 1, "node": 3}}},
    }
    in_series = railtwin.analyze(railtwin.load("call-mobile-to-fixed", series)).network.availability
    added = "The paper adds up the repair rates of parts in series, which overstates availability"
    return Source(
        "Lee and Oh",
        "The three `call-` examples: provider availability. They use the paper's rates, which are for a life "
        "of 5 years for the fixed host and 7 for the location register, whatever its tables' headings say.",
        [
            Figure("Mobile to fixed, at 600 s", "0.999995352276302", to_fixed),
            Figure("Fixed to mobile", "0.999995352281665", _chain("call-fixed-to-mobile").availability),
            Figure("Mobile to mobile", "0.999995158625091", _chain("call-mobile-to-mobile").availability),
            Figure("Mobile to fixed, as a real series of parts", "0.999995", in_series, added),
        ],
    )


SOURCES = (_seven_zones, _tele_action, _reference_line, _radio_only, _relay_chain, _dual_path, _calls)


@cache
def sources() -> list[Source]:
    return [source() for source in SOURCES]


def studies() -> list[Study]:
    first, *others = (source.study() for source in sources())
    return [first, _redundancy(), *others]
