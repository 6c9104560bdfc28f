"""Published and simulated data, and surpyval's fits of it, for the tests and the benchmark."""

import math
import warnings

import numpy as np

from analytics._life.lives import Lives
from analytics._repair.history import History
from ingest._files import FileSettings, open_table
from wearline._fitting.columns import stated_events
from wearline._fitting.records import read_records
from wearline._fitting.repair_report import histories_of
from wearline._fitting.samples import assets_of, lives_of

# Hours between the failures of a slurry pump: Viveros and others (2016), doi 10.6036/7863.
PUMP = History(
    (
        *(860.05, 1608.24, 1134.24, 2703.12, 645.38, 95.15, 1278.48, 605.34, 344.33, 1054.68),
        *(680.57, 405.38, 367.41, 2757.98, 355.50, 1084.39, 855.52, 280.52, 490.48, 945.55),
        *(105.32, 127.33, 61.85, 326.30),
    )
)
FEW_FAILURES_MANY_SURVIVORS = Lives.of([310, 520, 640, 880], [1000] * 60)
CENSORING = ("complete", "right", "truncated", "left", "interval")
SURPYVAL_NAMES = {"lognormal": "LogNormal"}


def public_lives(folder, name):
    table = open_table(folder / "life_data" / name, FileSettings())
    return lives_of(read_records(table, {}).rows)


def public_histories(folder, name):
    events = stated_events(["-1=failure", "1=renewed"] if name == "OREngines.csv" else [])
    table = open_table(folder / "repairable" / name, FileSettings())
    return histories_of(assets_of(read_records(table, events)))


def random_lives(rng, model, failures, censoring):
    """Units are added until `failures` of them have failed."""
    median, rows, failed = model.quantile(0.5), [], 0
    while failed < failures:
        life = float(model.sample(rng, 1)[0])
        entry = rng.uniform(0, median) if censoring == "truncated" else 0.0
        end = math.inf if censoring == "complete" else entry + rng.uniform(0.2, 2.5) * median
        if life <= entry:
            continue
        failed += life <= end
        if life > end:
            rows.append((end, math.inf, entry))
        elif censoring == "interval":
            step = median * rng.uniform(0.2, 0.5)
            rows.append((life // step * step, (life // step + 1) * step, entry))
        elif censoring == "left" and life < 0.7 * median:
            rows.append((0, 0.7 * median, entry))
        else:
            rows.append((life, life, entry))
    return Lives.between(*np.transpose(rows))


def next_run(rng, shape, scale, age):
    return scale * ((age / scale) ** shape + rng.exponential()) ** (1 / shape) - age


def repaired(age, run, q, model):
    return q * (age + run) if model == "kijima2" else age + q * run


def random_history(rng, shape, scale, q, failures, model="kijima1"):
    """A history that ends at its last failure, and its virtual age then."""
    age, runs = 0.0, []
    for _ in range(failures):
        runs.append(next_run(rng, shape, scale, age))
        age = repaired(age, runs[-1], q, model)
    return History(tuple(runs)), age


def surpyval_life(lives, family):
    """A function that fits the lives and returns the log-likelihood."""
    import surpyval

    left = lives.bracketed & (lives.lower == 0)
    flags = np.select([lives.exact, ~lives.failed, left], [0, 1, -1], 2)
    x = np.where(left, lives.upper, lives.lower)
    if (flags == 2).any():
        x = np.c_[x, np.where(flags == 2, lives.upper, x)]
    late = {"tl": lives.entry} if lives.entry.any() else {}
    fitter = getattr(surpyval, SURPYVAL_NAMES.get(family, family.capitalize()))
    return _quietly(lambda: -fitter.fit(x, flags, lives.count.astype(int), **late).neg_ll())


def surpyval_events(histories):
    rows = [(age, i, 0) for i, history in enumerate(histories) for age in history.failure_ages]
    rows += [(history.end_age, i, 1) for i, history in enumerate(histories) if history.censored]
    x, i, c = np.transpose(sorted(rows, key=lambda row: (row[1], row[0])))
    return x, i.astype(int), c.astype(int)


def surpyval_repairs(histories, model):
    """A function that fits the histories and returns the log-likelihood."""
    from surpyval import recurrent

    events = surpyval_events(histories)
    if model.startswith("kijima"):
        return _quietly(lambda: _surpyval_kijima(events, model).log_likelihood)
    name = {"hpp": "HPP", "power-law": "CrowAMSAA", "log-linear": "CoxLewis"}[model]
    return _quietly(lambda: getattr(recurrent, name).fit(*events).log_likelihood)


def surpyval_q(histories, model):
    return _quietly(lambda: _surpyval_kijima(surpyval_events(histories), model).q)()


def _surpyval_kijima(events, model):
    from surpyval import recurrent

    return recurrent.GeneralizedRenewal.fit(*events, kijima="i" if model == "kijima1" else "ii")


def _quietly(fit):
    def quiet():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return float(fit())

    return quiet
