"""Systems of units: their reliability, availability and maintenance policies. Times are hours.

`report.analyse` answers a plan file. `LiveSystems` gives the service the same knowledge.
"""

from analytics._planning.assets import AssetModel, Recommendation, SystemReport
from analytics._planning.live import LiveSystems, SystemSettings

__all__ = ["AssetModel", "LiveSystems", "Recommendation", "SystemReport", "SystemSettings"]
