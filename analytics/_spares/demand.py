"""Demand within a lead time, from a part's use in each calendar month."""

import calendar
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from scipy import special

from ingest.events import DAY, to_datetime

DAYS_A_MONTH = 365.25 / 12

# Each month weighs this much of the next, so that the estimate follows a part's life cycle.
_DISCOUNT = 0.85
# Older months would weigh under 0.1%.
_MONTHS_KEPT = 48
# Jeffreys' prior for a rate: a quiet spell does not prove that a part is never needed again.
_PRIOR_UNITS = 0.5
# Variance over mean of lumpy demand. It counts as one month of use beside the part's own.
_PRIOR_DISPERSION = 1.5
# A few issues in the first days of a record say little about a daily rate.
_FEW_ISSUES = 5
_SHORTEST_RECORD_MONTHS = 0.25
# This close to 1, the dispersion is Poisson's.
_POISSON_BAND = 1e-6


@lru_cache(maxsize=1024)
def _month_of_day(day: int) -> tuple[int, int, int]:
    date = to_datetime(day * DAY)
    length = calendar.monthrange(date.year, date.month)[1]
    return date.year * 12 + date.month - 1, (day - date.day + 1) * DAY, length * DAY


def month_of(time: int) -> int:
    return _month_of_day(time // DAY)[0]


def months_at(time: int) -> float:
    """The month's number plus the share of it that has passed."""
    month, start, length = _month_of_day(time // DAY)
    return month + (time - start) / length


@dataclass(frozen=True, slots=True)
class LeadTimeDemand:
    """Negative binomial when lumpy, Poisson when random, normal when steadier than that."""

    mean: float
    variance: float

    def covered_by(self, stock: float) -> float:
        """The chance that demand is at most `stock`."""
        if stock < 0:
            return 0.0
        if self.mean <= 0 or self.variance <= 0:
            return float(stock >= self.mean)
        dispersion = self.variance / self.mean
        if dispersion < 1 - _POISSON_BAND:
            return float(special.ndtr((stock - self.mean) / math.sqrt(self.variance)))
        units = math.floor(stock)
        if dispersion <= 1 + _POISSON_BAND:
            return float(special.gammaincc(units + 1, self.mean))
        return float(special.betainc(self.mean / (dispersion - 1), units + 1, 1 / dispersion))

    def reorder_point(self, service_level: float) -> int:
        """The least whole stock that covers the demand with this chance."""
        # By Cantelli's inequality the upper end is enough for any distribution.
        spread = math.sqrt(self.variance * service_level / (1 - service_level))
        short, enough = -1, math.ceil(self.mean + spread)
        while enough - short > 1:
            middle = (short + enough) // 2
            if self.covered_by(middle) >= service_level:
                enough = middle
            else:
                short = middle
        return enough

    def plus(self, other: "LeadTimeDemand") -> "LeadTimeDemand":
        return LeadTimeDemand(self.mean + other.mean, self.variance + other.variance)


@dataclass(frozen=True, slots=True)
class MonthlyDemand:
    mean: float
    dispersion: float
    # The number of equally weighted months that would know the mean as well.
    evidence: float

    def within(self, days: float) -> LeadTimeDemand:
        months = days / DAYS_A_MONTH
        dispersion = self.dispersion
        if dispersion < 1 and months < 1:
            # Steady monthly totals do not show how use falls within the month.
            dispersion = 1 - months * (1 - dispersion)
        mean = self.mean * months
        doubt_about_mean = self.dispersion * months / self.evidence
        return LeadTimeDemand(mean, mean * (dispersion + doubt_about_mean))


def monthly_demand(
    used: Mapping[int, float], start: float, end: float, issues: int
) -> MonthlyDemand:
    """From the units `used` in each month, over records from `start` to `end` (in months)."""
    last = math.floor(end)
    months = []
    for month in range(max(math.floor(start), last - _MONTHS_KEPT), last + 1):
        covered = min(end, month + 1) - max(start, month)
        weight = _DISCOUNT ** max(0.0, end - month - 1)
        months.append((weight, covered, max(0.0, used.get(month, 0.0))))
    shortest = 1.0 if issues < _FEW_ISSUES else _SHORTEST_RECORD_MONTHS
    exposure = max(shortest, sum(weight * covered for weight, covered, _ in months))
    units = sum(weight * units for weight, _, units in months)
    squares = sum(weight**2 * covered for weight, covered, _ in months)
    return MonthlyDemand(
        mean=(units + _PRIOR_UNITS) / exposure,
        dispersion=_dispersion([(w, units) for w, covered, units in months if covered >= 1]),
        evidence=exposure**2 / max(squares, shortest),
    )


def _dispersion(whole_months: list[tuple[float, float]]) -> float:
    """Weighted variance over mean, drawn towards the prior while few months had any use."""
    active = sum(weight for weight, units in whole_months if units > 0)
    if len(whole_months) < 2 or not active:
        return _PRIOR_DISPERSION
    total = sum(weight for weight, _ in whole_months)
    mean = sum(weight * units for weight, units in whole_months) / total
    freedom = total - sum(weight**2 for weight, _ in whole_months) / total
    variance = sum(weight * (units - mean) ** 2 for weight, units in whole_months) / freedom
    dispersion = (active * variance / mean + _PRIOR_DISPERSION) / (active + 1)
    # Use can be steadier than chance only if no month went without.
    steady = all(units > 0 for _, units in whole_months)
    return dispersion if steady else max(1.0, dispersion)
