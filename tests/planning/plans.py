"""Plan files for the tests."""

import json
import tomllib

from analytics._planning.building import build_system
from analytics._planning.plan_file import PlanFile
from wearline._toml import convert


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def plan(structure, components, **settings):
    keys = {"structure": structure, **settings, "components": components}
    return "\n".join(f"{key} = {_toml(value)}" for key, value in keys.items())


def system_of(structure, components):
    return build_system(convert(tomllib.loads(plan(structure, components)), PlanFile, "test"), {})


def exponential(mean):
    return {"distribution": "exponential", "mean": mean}


def weibull(shape, scale):
    return {"distribution": "weibull", "shape": shape, "scale": scale}


def lognormal(mu, sigma):
    return {"distribution": "lognormal", "mu": mu, "sigma": sigma}


def gamma(shape, scale):
    return {"distribution": "gamma", "shape": shape, "scale": scale}


def unit(life, repair, planned_downtime=4, planned_cost=300, failure_cost=2000, **more):
    return {
        "life": life,
        "repair": repair,
        "planned_downtime": planned_downtime,
        "planned_cost": planned_cost,
        "failure_cost": failure_cost,
        **more,
    }


# The example of Muñiz Sánchez, Optimización para el mantenimiento de sistemas reparables, 2004.
THESIS_STRUCTURE = "series(parallel(A, B), C, D, k_of_n(3, E, E, E, E, E), F)"


def thesis_components():
    return {
        "A": unit(gamma(2, 60), exponential(12), 6, 300, 1200),
        "B": unit(gamma(2, 50), exponential(12), 6, 300, 1200),
        "C": unit(gamma(2, 80), exponential(10), 6, 300, 1800),
        "D": unit(gamma(2, 85), exponential(12), 6, 300, 1500),
        "E": unit(gamma(3, 40), exponential(10), 5, 250, 1500),
        "F": unit(gamma(2, 80), exponential(12), 8, 250, 2000),
    }
