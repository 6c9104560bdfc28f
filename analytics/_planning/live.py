"""The systems named in the settings, as they stand now."""

from collections.abc import Mapping, Set

from msgspec import field

from analytics._assets import Section
from analytics._findings import Phrase, phrase
from analytics._planning.assets import AssetModel, Costs, Recommendation, SystemReport
from analytics._planning.structure import Structure, nearest, read_structure
from ingest.events import InputError, Result


class SystemSettings(Section, frozen=True):
    # Its names are assets, so a name mentioned twice is one machine.
    structure: str
    costs: dict[str, Costs] = field(default_factory=dict)

    def __post_init__(self) -> None:
        assets = _read(self).names
        for asset in self.costs:
            if asset not in assets:
                raise ValueError(
                    f"costs: {asset!r} is not in the structure{nearest(asset, assets)}"
                )


def _read(settings: SystemSettings) -> Structure:
    return read_structure(settings.structure, is_shared=lambda _: True)


class LiveSystems:
    def __init__(self, systems: Mapping[str, SystemSettings]) -> None:
        self._structures = {name: _read(settings) for name, settings in systems.items()}
        self._costs: dict[str, Costs] = {}
        self._systems_of: dict[str, list[str]] = {}
        for name, settings in systems.items():
            for asset in self._structures[name].names:
                self._systems_of.setdefault(asset, []).append(name)
            for asset, costs in settings.costs.items():
                if self._costs.setdefault(asset, costs) != costs:
                    raise InputError(f"systems.{name}: another system gives {asset!r} other costs")
        self.assets = frozenset(self._systems_of)

    def assess(
        self, models: Mapping[str, AssetModel], horizon_hours: float
    ) -> dict[str, SystemReport]:
        """An asset missing from `models` is up, and has no fit."""
        if not self._structures:
            return {}
        from analytics._planning import outlook

        reports = {}
        for name, structure in self._structures.items():
            known = [models.get(asset, AssetModel()) for asset in structure.names]
            reports[name] = outlook.assess(structure, known, horizon_hours)
        return reports

    def exposure(self, asset: str, down: Set[str]) -> Phrase | None:
        """Says so if the asset is a single point of failure only because others are down."""
        if asset in down:
            return None
        for name in self._systems_of.get(asset, ()):
            absent = _missing_cover(self._structures[name], asset, down)
            if len(absent) == 1:
                return phrase(
                    "{standby} is down, so {system} stops if {asset} fails.",
                    standby=absent[0],
                    system=name,
                    asset=asset,
                )
            if absent:
                return phrase(
                    "{standbys} are down, so {system} stops if {asset} fails.",
                    standbys=", ".join(absent),
                    system=name,
                    asset=asset,
                )
        return None

    def recommendation(self, asset: str, model: AssetModel) -> Recommendation:
        if asset not in self._costs:
            return Recommendation(verdict="needs costs")
        from analytics._planning import outlook

        return outlook.recommend(model, self._costs[asset])

    def results(self, reports: Mapping[str, SystemReport], now: int) -> list[Result]:
        rows = []
        for name, report in reports.items():
            values = {
                "up": report.up,
                "availability": report.availability,
                "risk": report.risk,
                "risk_at_least": report.risk_at_least,
                "assets_down": len(report.down),
                "single_points": len(report.single_points),
                "unfitted": len(report.unfitted),
            }
            fields: dict[str, float | str] = {
                key: float(value) for key, value in values.items() if value is not None
            }
            rows.append(Result("system", {"system": name}, fields, now))
        return rows


def _missing_cover(structure: Structure, asset: str, down: Set[str]) -> list[str]:
    """The assets that are down and would otherwise keep the system up without this one."""
    failed = {unit for unit, name in enumerate(structure.names) if name in down}
    unit, works = structure.names.index(asset), structure.diagram.works
    if not works(failed) or works(failed | {unit}) or not works({unit}):
        return []
    cover = {other for other in failed if works((failed - {other}) | {unit})}
    if not cover:
        # No one repair is enough: name a least set of them that is.
        cover = set(failed)
        for other in sorted(failed):
            if works((failed - cover) | {other, unit}):
                cover.remove(other)
    return [structure.names[other] for other in sorted(cover)]
