"""What plants call their columns, order types and statuses: SAP PM, Maximo, English, Spanish."""

import re
from collections.abc import Mapping
from datetime import UTC
from functools import lru_cache

from ingest._fields import stock_movement, work_order
from ingest._files.cells import fold
from ingest._files.settings import FileSettings
from ingest.events import InputError, OrderPatch

# For each field its other names, best first; names of one rank share a string. The field's own
# name outranks them all. Two columns of one rank are ambiguous, and the user is asked.
Names = Mapping[str, tuple[str, ...]]

_ASSET = (
    "asset id, asset name, asset number, asset no, asset code, asset tag, assetnum, activo",
    "equipment, equipment id, equipment number, equipment no, equipo, número de equipo, n equipo, "
    "no equipo, código equipo, código de equipo, machine, machine id, machine name, máquina",
    "device, device id, device name, dispositivo",
)
_STAMP = "timestamp, datetime, date and time, fecha y hora, fecha hora, marca de tiempo"
_DATE = "date, fecha, day, día, datum"
CLOCK = "hora, tiempo, time of day, zeit, uhrzeit"
_ORDER_ID = (
    "order, order id, order number, order no, work order, work order number, "
    "work order no, wo, wo id, wo number, wo no, wonum, aufnr, orden, orden de trabajo, ot, "
    "número de orden, n orden, no orden, n ot, no ot, número ot, núm ot"
)

READINGS: Names = {
    "time": (
        f"{_STAMP}, ts, t stamp, timestamp ms, time ms, time utc, timestamp utc, utc, "
        "local time, epoch, unix time, sample time, event time, recorded at, measured at",
        f"{_DATE}, {CLOCK}",
    ),
    "asset": _ASSET,
    "signal": (
        "signal name, tag, tag name, sensor, sensor id, sensor name, señal, variable, metric, "
        "parameter, parámetro, measuring point, punto de medida, metername, meter, field, channel",
        "measurement, name, nombre",
    ),
    "value": ("val, valor, reading, lectura, measured value, valor medido, tag value",),
    "quality": ("calidad",),
}

ORDERS: Names = {
    "id": (_ORDER_ID, "workorderid"),
    "asset": (*_ASSET, "equnr"),
    "location": (
        "functional location, functional loc, func location, funct location, func loc, floc, "
        "tplnr, ubicación técnica, ubicac técnica, ubic técnica, ubic técn, ubicación",
    ),
    "type": (
        "order type, work type, wo type, work order type, auart, pm type, maintenance type, "
        "clase de orden, clase orden, cl orden, tipo de orden, tipo de trabajo, "
        "tipo de mantenimiento, tipo ot, tipo de ot",
        "tipo",
    ),
    "opened": (
        "malfunction start, malfunct start, malf start, ausvn, failure date, faildate, "
        "inicio avería, inicio de avería, fecha de falla, fecha de fallo, fecha de avería",
        "opened at, opened on, open date, date opened, opened date, reportdate, reported date, "
        "date reported, reported, created, created on, created at, created date, date created, "
        "creation date, entered on, erdat, creado el, fecha de creación, fecha creación, "
        "fecha de entrada, fecha entrada, fecha de apertura, fecha apertura, apertura, abierta, "
        "fecha de notificación, fecha del informe, fecha de informe, fecha de reporte",
        "actual start, actual start date, act start, act start date, actstart, gstri, "
        "inicio real, fecha inicio real, fecha de inicio real",
        "basic start date, basic start, bas start date, bsc start, bsc start date, gstrp, "
        "inicio extremo, fecha inicio extrema, fecha de inicio extrema, fe inic extrema, "
        "start date, start, inicio, fecha inicio, fecha de inicio",
        f"time, {_STAMP}, {_DATE}",
    ),
    "closed": (
        "actual finish, actual finish date, act finish, act finish date, actfinish, actual end, "
        "actual end date, getri, gltri, fin real, fecha fin real, fecha de fin real, "
        "finalización real, fecha real de fin",
        "closed at, closed on, close date, closed date, date closed, completed, completed at, "
        "completed on, completed date, date completed, completion date, finished, teco date, "
        "technical completion, cierre, cerrada, fecha de cierre, fecha cierre, cierre técnico",
        "malfunction end, malfunct end, ausbs, fin avería, fin de avería",
        "finish date, finish, end date, end, fin, fecha fin, fecha de fin, fecha de finalización",
    ),
    "due": (
        "due date, target finish, targcompdate, required end, deadline, vencimiento, "
        "fecha límite, fecha de vencimiento, finalización prevista",
        "basic finish date, basic finish, basic fin date, bas finish date, bsc finish, gltrp, "
        "bsc finish date, fin extremo, fecha fin extrema, fecha de fin extrema, fe fin extrema",
        "scheduled finish, schedfinish, fin programado, finalización programada",
    ),
    "updated": (
        "updated at, last updated, changed on, changedate, changed date, modified, aedat, "
        "modificado el, fecha de modificación, actualizada",
        "statusdate, fecha de estado",
    ),
    "status": (
        "system status, order status, wo status, status del sistema, status sistema, estado, "
        "estado del sistema, estatus",
    ),
    "crew": (
        "crew id, cuadrilla, main work center, main work ctr, mn wk ctr, vaplz, "
        "puesto de trabajo responsable, pto tbjo resp",
        "work center, work centre, arbpl, puesto de trabajo, work group, persongroup, "
        "grupo de trabajo",
        "craft, trade, especialidad",
    ),
    "priority": ("wopriority, priok, prioridad",),
    "estimated_hours": (
        "est hours, estlabhrs, estimated labor hours, planned hours, planned work, work, arbei, "
        "horas estimadas, horas planificadas, horas previstas, trabajo",
        "estdur, estimated duration, duración estimada",
    ),
    "labor_hours": (
        "labour hours, actual hours, actlabhrs, actual labor hours, actual work, ismnw, "
        "man hours, hours worked, horas reales, trabajo real, horas hombre, horas trabajadas, "
        "horas de mano de obra",
    ),
    "cost": (
        "actual cost, actual costs, total actual cost, total actual costs, total act costs, "
        "tot sum actual, acttotalcost, coste real, costo real, costes reales, costos reales, "
        "costes tot reales, total general real, suma de costes reales",
        "total cost, costs, coste, costo, costes, costos, coste total, costo total, importe",
    ),
    "failure_mode": (
        "problemcode, problem, damage code, damage, modo de falla, modo de fallo, "
        "código de problema, síntoma de avería",
        "failure code, failure class, failure, código de falla, código de fallo, clase de anomalía",
    ),
    "replaced": ("reemplazado, sustituido",),
    "parts": ("parts used, spare parts, repuestos, recambios",),
    "description": (
        "short text, original short text, ktext, descripción, texto breve, summary, resumen",
    ),
}

STOCK: Names = {
    "id": ("movement id, transaction id, matusetransid, matrectransid, invtransid",),
    "part": (
        "part number, part no, part id, material, material number, matnr, itemnum, item number, "
        "sku, repuesto, recambio, artículo, pieza, número de material, número de parte",
        "item",
    ),
    "time": (
        "posting date, pstng date, budat, transdate, transaction date, fecha de contabilización, "
        "fecha contabilización, fe contab, fecha de transacción",
        f"{_STAMP}, actualdate",
        f"{_DATE}, {CLOCK}",
        "document date, entry date, fecha de documento",
    ),
    "kind": (
        "movement type, mvt, mvt type, bwart, issuetype, transtype, transaction type, movement, "
        "clase de movimiento, cmv, tipo de movimiento, tipo de transacción, movimiento",
        "type, tipo",
    ),
    "quantity": ("qty, menge, cantidad, ctd", "qty in un of entry, qty in unit of entry"),
    "work_order": (f"{_ORDER_ID}, refwo",),
    # One document has many rows, so its number is no id, but it tells equal movements apart.
    "document": ("material document, mat doc, mblnr, documento material, doc mat, documento",),
}

# In an order export these could be the estimate or the time worked.
EITHER_HOURS = "hours, hrs, horas, duration, duración"
# In a file of readings with no asset column these could be the asset, or something else.
PERHAPS_ASSET = "id, unit, unidad"
LIFE_FIELDS = ("time", "event", "count", "asset")
_LIFE_NAMES = "event, evento, count, censored, age, days, cycles, miles, km, system, engine"


def folded(names: str) -> list[str]:
    return [fold(name) for name in names.split(",")]


def _meanings(words: Mapping[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, names in words.items() for word in folded(names)}


# Besides the words that messages may use. Plants define SAP's order types freely; only those
# whose meaning is nearly universal are here.
TYPE_WORDS = _meanings(
    {
        "corrective": "PM01, corrective maintenance, emergency maintenance, correctivo, "
        "correctiva, mantenimiento correctivo, mc, avería, falla, fallo, emergencia, reparación",
        "preventive": "PM02, PM03, preventive maintenance, preventative maintenance, ppm, "
        "preventivo, preventiva, mantenimiento preventivo, mp, planificado, programado",
        "inspection": "PM05, cal, calibration, pdm, predictive, inspección, calibración, "
        "predictivo, predictiva, mantenimiento predictivo",
    }
)
KIND_WORDS = _meanings(
    {
        "count": "physcnt, stock count, recuento, conteo, inventario",
        "receipt": "101, 202, 262, 501, 561, goods receipt, entrada, recepción, devolución",
        "issue": "201, 261, goods issue, consumption, salida, consumo, despacho",
        "order": "purchase order, pedido, orden de compra",
    }
)
# SAP lists several statuses in one cell, so the furthest one counts: they are in that order.
STATUS_WORDS = _meanings(
    {
        "cancelled": "dlfl, dlt, ncmp, ptbo, neje, can, cancelado, cancelada, anulado, anulada",
        "closed": "teco, clsd, cnf, ctec, cerr, noti, cerrado, cerrada, completado, completada, "
        "terminado, terminada, finalizado, finalizada",
        "in_progress": "pcnf, notp, en curso, en progreso, en proceso, en ejecución, enprg",
        "open": "crtd, rel, abie, lib, abierto, abierta, pendiente, nuevo, nueva, aprobado, "
        "aprobada, aprob, eaprob, liberado, liberada, planificada, programada, en espera, "
        "waiting on approval, waiting on material, waiting to be scheduled, waiting for parts, "
        "waiting parts, waiting on parts, awaiting parts, waiting for material",
    }
)

_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[][^()\[\]]{1,30}[)\]]$")
_KNOWN = frozenset(
    name
    for fields in (READINGS, ORDERS, STOCK)
    for field, ranks in fields.items()
    for name in folded(",".join((field, *ranks, EITHER_HOURS, _LIFE_NAMES)))
)


@lru_cache(maxsize=1024)
def in_messages(field: str, word: str) -> str | None:
    """What the word means as a message's `type`, `status` or `kind`, if anything."""
    try:
        if field == "kind":
            return stock_movement({"part": "p", field: word, "quantity": 0}, UTC, 0).kind
        patch = work_order({"id": "o", field: word}, UTC)
    except InputError:
        return None
    return patch.changes.get(field) if isinstance(patch, OrderPatch) else None


def spellings(name: str) -> set[str]:
    """`Cost (EUR)` is also `cost`."""
    return {fold(name), fold(_UNIT_IN_BRACKETS.sub("", name))} - {""}


class Vocabulary:
    """The names by which a row is known for the header."""

    def __init__(self, settings: FileSettings) -> None:
        self._names = _KNOWN | {fold(name) for name in (*settings.map.values(), *settings.ignore)}

    def knows(self, name: str) -> bool:
        return len(name) < 100 and not self._names.isdisjoint(spellings(name))
