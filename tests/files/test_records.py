import csv
from collections import Counter

import pytest
from msgspec.structs import replace

from ingest.events import InputError, StockMovement, WorkOrder
from tests.files.reading import at, load

ORDER = WorkOrder(
    id="4001",
    asset="P-101",
    type="corrective",
    opened=at("2026-03-21 08:30"),
    closed=at("2026-03-23 00:00"),
    status="closed",
    crew="MECH",
    labor_hours=3.5,
    cost=1250.5,
    description="Seal",
)
EXPORTS = {
    "native": "id,asset,type,opened,closed,crew,labor_hours,cost,description\n"
    "4001,P-101,corrective,2026-03-21T08:30Z,2026-03-23,MECH,3:30,1250.5,Seal",
    "SAP": "Order;Order Type;Equipment;Functional Loc.;Description;Description;Malfunct. start;"
    "Malf. start time;Created on;Actual finish;System status;Main WorkCtr;Actual work;"
    "Total act.costs\n"
    "4001;PM01;P-101;N-01;Seal;Pump;21.03.2026;08:30:00;22.03.2026;23.03.2026;"
    "TECO CNF PRC;MECH;3,5;1.250,50",
    "SAP in Spanish": "Orden;Clase de orden;Equipo;Ubicación técnica;Texto breve;Inicio avería;"
    "Hora inicio avería;Fin real;"
    "Status del sistema;Pto.tbjo.resp.;Trabajo real;Costes tot.reales\n"
    "4001;PM01;;P-101;Seal;21.03.2026;08:30:00;23.03.2026;CTEC NOTI;MECH;3,5 H;1.250,50",
    "Maximo": "WONUM,WORKORDERID,DESCRIPTION,ASSETNUM,WORKTYPE,STATUS,REPORTDATE,ACTSTART,"
    "ACTFINISH,CREWID,ACTLABHRS,ACTTOTALCOST\n"
    "4001,77,Seal,P-101,EM,COMP,3/21/26 8:30 AM,3/22/26 9:00 AM,3/23/26 12:00 AM,"
    'MECH,3:30,"$1,250.50"',
    "Maximo in Spanish": "Orden de trabajo;Descripción;Activo;Tipo de trabajo;Estado;"
    "Fecha de notificación;Finalización real;Cuadrilla;Horas reales;Costo (EUR)\n"
    "4001;Seal;P-101;Correctivo;Cerrada;21/03/2026 08:30;23/03/2026;MECH;3h30;1250,5",
}
PLAIN = "asset,type,opened,description,cost\n"


@pytest.mark.parametrize("system", EXPORTS)
def test_exports_are_recognised(read, system):
    result = read(EXPORTS[system])
    assert (result.records, result.rejected) == ([ORDER], [])


def test_how_the_columns_were_understood_is_told(read):
    understood = read(EXPORTS["SAP"]).understood
    assert "opened: 'Malfunct. start' and 'Malf. start time'" in understood
    assert "not used: 'Description'" in understood
    assert "'PM01' is corrective" in understood


def test_an_order_with_no_time_of_failure_opens_when_it_was_created(read):
    result = read(
        "Equipment,Order type,Malfunction start,Created on\n"
        "P,PM01,2026-03-01,2026-03-02\nP,PM02,,2026-03-03\n"
    )
    assert [o.opened for o in result.records] == [at("2026-03-01 00:00"), at("2026-03-03 00:00")]


def test_map_names_the_rest(read):
    content = "Nr,Anlage,Art,Beginn\n1,P-1,Störung,2026-03-21\n"
    names = {"id": "nr", "asset": "Anlage", "type": "Art", "opened": "#4"}
    (order,) = read(content, map=names, types={"störung": "corrective"}).records
    assert (order.id, order.asset, order.type) == ("1", "P-1", "corrective")
    with pytest.raises(InputError, match="'Anlage' is not a field"):
        read(content, map={"Anlage": "asset"})


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ("asset,type,opened,Hours\nP,PM01,2026-03-21,2", '--map "labor_hours=Hours"'),
        ("Equipment,Machine,type,opened\nP,Q,PM01,2026-03-21", '--map "asset=Machine"'),
        ("asset,opened\nP,2026-03-21", "--map type=COLUMN"),
        ("id,time,amps\n7,2026-03-21,2", '--map "asset=id"'),
        ("timestamp,datetime,x\n2026-03-21,2026-03-22,1", '--map "time=datetime"'),
    ],
)
def test_a_column_that_could_mean_two_things_stops_the_file(read, content, option):
    with pytest.raises(InputError) as error:
        read(content)
    assert option in str(error.value)


def test_an_unknown_type_is_refused_with_its_option(read):
    content = PLAIN + "P,PM06,2026-03-21,,\nP,PM02,2026-03-22,,\n"
    result = read(content)
    assert result.lines == [2]
    assert '--type "PM06=corrective"' in result.rejected[0].reason
    assert (result.records[0].type, result.records[0].replaced) == ("preventive", None)
    mapped = read(content, types={"pm06": "inspection", "PM02": "corrective"})
    assert [order.type for order in mapped.records] == ["inspection", "corrective"]


def test_a_log_of_failures_needs_no_type_column(read):
    content = "datetime,machineID,failure\n2026-03-21 06:00:00,1,comp4\n"
    (order,) = read(content, types={"*": "corrective"}).records
    assert (order.asset, order.type, order.failure_mode) == ("1", "corrective", "comp4")


@pytest.mark.parametrize(
    ("status", "meaning"),
    [("REL NMAT", "open"), ("REL PCNF", "in_progress"), ("CLSD DLFL", "closed"),
     ("CLSD NCMP", "cancelled"), ("WAPPR", "open"), ("En curso", "in_progress"), ("", "open")],
)  # fmt: skip
def test_statuses(read, status, meaning):
    content = f"asset,type,opened,closed,status\nP,PM01,2026-03-21,00.00.0000,{status}"
    assert [order.status for order in read(content).records] == [meaning]


def test_an_unknown_status_is_refused_with_its_option(read):
    content = "asset,type,opened,status\nP,PM01,2026-03-21,WENG"
    assert '--type "WENG=open"' in read(content).rejected[0].reason
    assert read(content, types={"WENG": "open"}).records[0].is_open


def test_with_no_finish_and_no_status_orders_are_closed(read):
    (order,) = read(PLAIN + "P,PM01,2026-03-21,,\n").records
    assert (order.status, order.closed) == ("closed", None)


def test_a_finish_before_the_start_is_refused_and_named(read):
    result = read(
        "asset,type,opened,closed\nP,PM01,2026-04-10,2026-04-03\nP,PM01,2026-04-10 09:00,2026-04-10"
    )
    assert result.lines == [2]
    assert "closed before it was opened" in result.rejected[0].reason
    assert result.records[0].closed == at("2026-04-10 09:00")


def test_an_order_can_end_in_the_second_pass_of_the_repeated_hour(read):
    content = "asset,type,opened,closed\nP,PM01,2026-10-25 02:40,2026-10-25 02:10"
    (order,) = read(content, zone="Europe/Madrid").records
    assert (order.opened, order.closed) == (at("2026-10-25 00:40"), at("2026-10-25 01:10"))


def test_a_bad_cost_does_not_cost_the_failure(read):
    result = read(PLAIN + "P,PM01,2026-03-21,Seal,tbd\n")
    assert (result.counts, result.lines, result.records[0].cost) == ((1, 0, 0), [2], None)


def test_stray_quotes_and_commas_cost_only_their_rows(read):
    result = read(
        PLAIN + 'P,PM01,2026-03-01,"two\nlines",1\n'
        'P,PM01,2026-03-02,"never closed,2\n'
        "P,PM01,2026-03-03,won,t swing,3\n"
        'P,PM01,2026-03-04,12" hose\\,4\n'
        'P,PM01,2026-03-05,"say ""no""",5\n'
    )
    assert [order.description for order in result.records] == [
        "two\nlines",
        '12" hose\\',
        'say "no"',
    ]
    assert result.lines == [4, 5]


def test_an_id_that_a_spreadsheet_rounded_is_refused(read):
    assert read("id,asset,type,opened\n4.00012E+11,P,PM01,2026-03-21").counts == (0, 0, 1)


def test_a_resaved_or_overlapping_export_has_the_same_ids(save):
    first = save(PLAIN + "P,PM01,2026-03-21,Seal,1250.50\nP,PM01,2026-03-21,Seal,7\n")
    again = (
        "Cost;Opened;Type;Asset;Description\n7,00;21.03.2026;PM01;P;Seal\n1;22.03.2026;PM01;P;\n"
    )
    result = load(first, save(again.encode("utf-16"), "again.csv"))
    assert result.counts == (1, 1, 0)
    assert len({order.id for order in result.records}) == 3


def test_a_later_export_updates_an_order_that_has_no_id(read):
    header = "asset,type,opened,description,closed\n"
    (before,) = read(header + "P,PM01,2026-03-21,Seal,\n").records
    (after,) = read(header + "P,PM01,2026-03-21,Seal,2026-03-23\n").records
    assert after == replace(before, status="closed", closed=at("2026-03-23 00:00"))


def test_later_versions_of_an_id_follow_in_order(read):
    whole = (
        '{"id": 7, "asset": "P", "type": "corrective", "opened": 1790000000, "parts": {"S": 2}}\n'
    )
    result = read(whole * 2 + '{"id": 7, "closed": 1790003600}\n{"id": 8, "closed": 1790003600}')
    assert [(o.status, o.parts) for o in result.records] == [
        ("open", {"S": 2}),
        ("closed", {"S": 2}),
    ]
    assert (result.counts, result.lines) == ((2, 1, 1), [4])


def test_native_stock(read):
    row = "M-9,BRG,2026-03-21T08:00Z,issue,"
    result = read(
        f"id,part,time,kind,quantity\n{row}2\n{row}2\n{row}3\nM-10,BRG,2026-03-22,issue,-1"
    )
    time = at("2026-03-21 08:00")
    assert result.records == [
        StockMovement(id="M-9", part="BRG", time=time, kind="issue", quantity=2)
    ]
    assert (result.counts, result.lines) == ((1, 1, 2), [4, 5])


def test_sap_stock_with_two_equal_issues_on_one_day(save):
    path = save(
        "Material;Posting Date;Movement Type;Quantity;Order\n"
        + "BRG;21.03.2026;261;2-;4001\n" * 2
        + "BRG;22.03.2026;101;10;\n"
    )
    result = load(path, path)
    assert [(m.kind, m.quantity) for m in result.records] == [("issue", 2)] * 2 + [("receipt", 10)]
    assert result.counts == (0, 3, 0)


def test_the_number_of_records_is_bounded(read, monkeypatch):
    monkeypatch.setattr("ingest._files.records.MAX_RECORDS", 2)
    with pytest.raises(InputError, match="in several parts"):
        read(PLAIN + "".join(f"P,PM01,2026-03-21,,{cost}\n" for cost in range(3)))


def test_every_excavator_row_is_accounted_for(data):
    path = data / "excavator_work_orders" / "excavators.csv"
    rows = list(csv.reader(path.read_text().splitlines()))[1:]
    known = Counter(tuple(row) for row in rows if row[3] in ("PM01", "PM02", "PM05"))
    result = load(path)
    assert sum(result.counts) == len(rows) == 5485
    assert result.counts[2] == len(rows) - known.total() == len(result.rejected)
    assert result.counts[0] == len({(*row[:2], row[2].strip(), *row[3:]) for row in known})
    assert "out of place" in result.rejected[result.lines.index(3454)].reason
    assert {order.asset for order in result.records} == set("ABCDE")
    assert load(path, types={"*": "corrective"}).lines == [3454]
