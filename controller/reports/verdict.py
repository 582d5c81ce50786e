"""A result in plain words: whether it helps, who gains, who pays, and how sure that is."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from controller.reports.changes import Changes
from controller.reports.figures import (
    Change,
    Summary,
    count_text,
    counted,
    figure_name,
    interval_text,
    is_within_noise,
    label_of,
    percent_text,
    pollutant_of,
)
from controller.reports.metrics import METRICS
from scenarios.emissions.pollutants import NOX, POLLUTANTS, Pollutant

SLIGHT = 0.03  # A change in the air that is not worth steering for. Without an interval, a smaller one is not clear.
NEGLIGIBLE = 0.01  # A smaller change, or a smaller share of the residents, is not worth a word.
# The least share of residents by which those who lose must outnumber those who gain, for a verdict to say so.
LOSING_MARGIN = 0.005
JAMMED_SHARE = 0.01  # A run has jammed if more of its vehicles teleported.
LARGE_GAP = 0.05  # Drivers who could save this share of their time are far from equilibrium.
_NOT_ORDINARY = (
    "A single max flow is not ordinary driving, and drivers left to themselves may do better than both. "
    "To see that, leave out `baseline`."
)


class Answer(StrEnum):
    HELPS = "helps"
    HELPS_AT_A_COST = "helps at a cost"
    NO_CLEAR_CHANGE = "no clear change"
    HARMS = "harms"


class Shares(NamedTuple):
    """The shares of the residents who breathe over a tenth less and more."""

    better: float
    worse: float


class Finding(NamedTuple):
    label: str
    change: Change
    sentence: str
    sign: int  # 1 for a clear cost, -1 for a clear gain, and else 0.


class Verdict(NamedTuple):
    answer: Answer
    lead: str
    gains: str
    pays: str
    sure: str
    shares: Shares | None
    main_findings: list[Finding]

    @property
    def headline(self) -> str:
        if self.answer == Answer.NO_CLEAR_CHANGE:
            return "No clear change."
        return "It helps, at a cost." if self.answer == Answer.HELPS_AT_A_COST else f"It {self.answer}."

    @property
    def lines(self) -> list[str]:
        return [
            f"{self.headline} {self.lead}",
            f"Who gains: {self.gains}",
            f"Who pays: {self.pays}",
            f"How sure: {self.sure}",
        ]


def verdict_on_runs(
    changes: Changes, runs: Sequence[Summary], reference: Summary, against: str, preface: str = ""
) -> Verdict:
    """The verdict on a steered run, or on one for each seed. `against` names the reference's planner."""
    pollutant = pollutant_of(runs[0])
    if figure_name("total", pollutant) not in changes.by_figure:
        pollutant = NOX
    remarks = [preface, _remark_on(runs, changes.by_figure, pollutant)]
    return verdict_on(changes, against, pollutant, remarks, reference["relative_gap"] or 0.0)


def _remark_on(runs: Sequence[Summary], changes: Mapping[str, Change], pollutant: Pollutant) -> str:
    if days := sum(run["days_not_planned"] for run in runs):
        return (
            f"Planning failed, or steering did harm and was stopped, for {counted(days, 'day')}. "
            "So this does not show what there is to gain."
        )
    if all(run["plan"].get("keeps_ordinary_routes") for run in runs):
        return "The planner found nothing to gain here, so all vehicles kept their ordinary routes."
    names = (figure_name(name, pollutant) for name in ("hot1", "mean", "top5", "top1"))
    in_the_air = [changes[name] for name in names if name in changes]
    figures = [each["value"] for each in in_the_air]
    has_risen_from_nothing = None in figures
    # Where the planner moved nobody, the noise cannot hide a gain.
    if any(run["fleet"] or _may_have_moved(run["drivers"]) for run in runs):
        figures += [bound for each in in_the_air for bound in (each["low"], each["high"])]
    has_steered = any(run["vehicles"]["routed"] for run in runs)
    if has_steered and not has_risen_from_nothing and max(abs(each or 0) for each in figures) < SLIGHT:
        return f"There is nothing to gain here: every change in the air is under {SLIGHT:.0%}."
    return ""


def _may_have_moved(drivers: Summary) -> bool:
    return bool(not drivers["count"] or drivers["changed_route"] or drivers["without_own_route"])


def verdict_on(
    changes: Changes,
    against: str,
    pollutant: Pollutant,
    remarks: Sequence[str] = (),
    relative_gap: float = 0.0,
) -> Verdict:
    """The verdict on some changes. `relative_gap` is the share of their time that unsteered drivers could save."""
    aims, others = _findings(changes.by_figure, pollutant)
    shares = None
    if figure_name("better", pollutant) in changes.shares:
        both = (changes.shares[figure_name(name, pollutant)] for name in Shares._fields)
        shares = Shares(*(share * (share > changes.share_by_chance) for share in both))
    gains, costs = _gains_and_costs(aims, others, shares, changes)
    stuck, usually_stuck = changes.stuck
    get_stuck = f"get stuck for minutes, {count_text(stuck)} a day against {count_text(usually_stuck)}."
    has_jammed = stuck - usually_stuck > JAMMED_SHARE * changes.vehicles
    if has_jammed:
        costs.insert(0, f"More vehicles {get_stuck}")
        gains = ["Nobody that these figures can show, as they leave out the driving that the jam prevented."]
    elif usually_stuck - stuck > JAMMED_SHARE * changes.vehicles:
        gains.append(f"Fewer vehicles {get_stuck}")

    most_lose = bool(shares and shares.worse > shares.better + LOSING_MARGIN)
    answer = _answer(aims, has_costs=bool(costs), has_jammed=has_jammed, most_lose=most_lose)
    lead = [f"This is against {label_of(against)}.", *remarks]
    if against.startswith("ffa-"):
        lead.insert(1, _NOT_ORDINARY)
    if answer == Answer.NO_CLEAR_CHANGE:
        why = "that may be chance" if is_within_noise(aims[0].change) else "that is too little to count"
        lead.insert(0, f"{aims[0].sentence.removesuffix('.')}, but {why}.")
    if answer in (Answer.HELPS, Answer.HELPS_AT_A_COST) and relative_gap >= LARGE_GAP:
        lead.append(
            f"Unsteered drivers could save {percent_text(relative_gap)} of their time by changing route "
            "alone, so part of the gain is just better routing."
        )
    if most_lose:
        lead.insert(0, "More residents lose than gain.")
    main_findings = [*aims, *others[:2]]
    return Verdict(
        answer=answer,
        lead=" ".join(filter(None, lead)),
        gains=" ".join(gains) or "Nobody, as far as these figures show.",
        pays=" ".join(costs) or _few_pay(shares),
        sure=_how_sure(aims[0], main_findings, changes.certainty),
        shares=shares,
        main_findings=main_findings,
    )


def _gains_and_costs(
    aims: list[Finding], others: list[Finding], shares: Shares | None, changes: Changes
) -> tuple[list[str], list[str]]:
    def clear(findings: list[Finding], sign: int) -> list[str]:
        return [finding.sentence for finding in findings if finding.sign == sign]

    def many(share: float, sentence: str) -> list[str]:
        return [sentence.format(percent_text(share))] if share >= NEGLIGIBLE else []

    better, worse = shares or (0, 0)
    gains = clear(aims, -1) + many(better, "{} of residents breathe over a tenth less.") + clear(others, -1)
    gains += many(changes.shares.get("quieter", 0), "For {}, home gets over 3 dB quieter.")
    costs = many(worse, "{} of residents breathe over a tenth more.") + clear(aims + others, 1)
    costs += many(changes.shares.get("louder", 0), "For {}, home gets over 3 dB louder.")
    return gains, costs


def _answer(aims: list[Finding], *, has_costs: bool, has_jammed: bool, most_lose: bool) -> Answer:
    """The first aim decides, or else the second. A jam understates what is emitted, so no gain counts beside one."""
    sign = next((aim.sign for aim in aims if aim.sign), 0)
    has_risen_for_most = most_lose and aims[-1].sign > 0  # The last aim is the mean.
    if sign > 0 or has_jammed or has_risen_for_most:
        return Answer.HARMS
    if sign < 0:
        return Answer.HELPS_AT_A_COST if has_costs else Answer.HELPS
    return Answer.NO_CLEAR_CHANGE


def _few_pay(shares: Shares | None) -> str:
    if shares and shares.worse:
        return f"Under {NEGLIGIBLE:.0%} of residents breathe over a tenth more. No other cost is clear."
    if shares:
        return "No cost is clear. Some residents may breathe a little more, but nobody clearly a tenth more."
    return "No cost is clear."


def _findings(changes: Mapping[str, Change], pollutant: Pollutant) -> tuple[list[Finding], list[Finding]]:
    """The aims, which are what residents breathe or else the worst places; and then the rest."""
    label = pollutant.label

    def found(
        name: str, title: str, sentence: str, words: tuple[str, str] = ("less", "more")
    ) -> list[Finding]:
        change = changes.get(name)
        if change is None:
            return []
        value = change["value"]
        amount = "far" if value is None else percent_text(abs(value))
        direction = words[value is None or value > 0]
        harm = -METRICS[name].better * _clear_sign(change)
        return [Finding(title, change, sentence.format(f"{amount} {direction}"), harm)]

    def own(name: str) -> str:
        return figure_name(name, pollutant)

    places = found(own("hot1"), "The worst 1% of places", f"The worst 1% of places get {{}} {label}.")
    most_exposed = f"The most exposed 5% of residents breathe {{}} {label} from traffic."
    people = found(own("top5"), "The most exposed 5%", most_exposed)
    people += found(own("mean"), "The average resident", "The average resident breathes {}.")
    others = [
        *found("trip_s", "Trip time", "Trips take {} time."),
        *found(own("total"), f"All {label} emitted", f"Traffic emits {{}} {label} in all."),
        *found("waiting_s", "Waiting for a taxi", "Taxi passengers wait {}.", ("less", "longer")),
        *found("distance_m", "The taxis' distance", "Taxis drive {}.", ("less far", "further")),
    ]
    others += found(own("sites_breathed"), "Sites", "People at the sensitive sites breathe {}.") or found(
        "sites", "Sites", "Traffic emits {} NOx near the sensitive sites."
    )
    # Beside what residents breathe, a fall in these adds nothing. But people will notice a rise.
    on_side_streets = found(
        "residential_nox_mg", "Side streets", "Traffic emits {} NOx on residential streets."
    )
    others += [finding for finding in on_side_streets + (places if people else []) if finding.sign > 0]
    for other in POLLUTANTS.values():
        if other != pollutant:
            others += found(figure_name("mean", other), other.label, f"Residents breathe {{}} {other.label}.")
    return (people, others) if people else (places, others)


def _clear_sign(change: Change) -> int:
    value = change["value"]
    if value is None:
        return 1
    least = SLIGHT if change["low"] is None else NEGLIGIBLE
    if is_within_noise(change) or abs(value) < least:
        return 0
    return 1 if value > 0 else -1


def _how_sure(aim: Finding, findings: list[Finding], certainty: str) -> str:
    if not (interval := interval_text(aim.change)):
        return certainty
    sentences = [f"For {_mid_sentence(aim.label)}, the change is likely to be {interval}."]
    if unclear := [_mid_sentence(each.label) for each in findings if is_within_noise(each.change)]:
        listed = " and ".join(filter(None, [", ".join(unclear[:-1]), unclear[-1]]))
        sentences.append(f"The change is within the noise for {listed}.")
    return " ".join([*sentences, certainty])


def _mid_sentence(label: str) -> str:
    return label[0].lower() + label[1:]
