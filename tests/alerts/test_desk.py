from zoneinfo import ZoneInfo

import pytest

from alerts import _outbox, _store
from alerts._outbox import ChannelQueue
from alerts._settings import ChannelSettings
from ingest.events import DAY, HOUR, MINUTE, InputError
from tests.alerts.office import NOON, channel, finding

RAISED, CLEARED, REMINDER = ("raised", "P-101"), ("cleared", "P-101"), ("reminder", "P-101")


def test_people_hear_of_a_raise_a_rise_and_the_clearing_and_mqtt_of_every_change(office):
    o = office(channel("team"))
    o.find("P-7", severity="info")
    o.find()
    assert o.take("team") == [RAISED]
    o.find(text="Hotter.")
    assert o.take("team") == []
    o.find(severity="critical")
    o.find(severity="warning")
    o.find(active=False)
    o.find("P-7", active=False)
    assert o.take("team") == [("worsened", "P-101"), CLEARED]
    assert [event for event, _ in o.take("mqtt")] == 2 * ["raised"] + 3 * ["updated"] + 2 * [
        "cleared"
    ]


def test_an_alert_and_its_notifications_commit_together_and_once(office):
    o = office(channel("team"))
    change = o.book.apply(finding())
    o.db.execute("BEGIN IMMEDIATE")
    o.desk.record(change, NOON)
    o.db.execute("ROLLBACK")
    assert (o.desk.open_alerts(), o.take("team"), o.take("mqtt")) == ([], [], [])
    o.desk.record(change, NOON)
    o.desk.record(change, NOON)
    restarted = office(channel("team"))
    assert restarted.book.open == [change.alert]
    assert restarted.take("team", NOON) == restarted.take("mqtt") == [RAISED]


def test_raised_again_at_the_same_instant_it_is_news_again(office):
    o = office(channel("team"))
    o.desk.acknowledge(o.find().id, "Ana", "", NOON)
    o.find(active=False)
    o.find()
    assert o.take("team") == [RAISED, CLEARED, RAISED]
    assert [listed.acknowledged for listed in o.desk.listing()] == [None]


def test_imported_history_tells_nobody_until_it_gets_worse(office):
    o = office(channel("team"), channel("boss", escalate_after_minutes=5))
    o.find(notify=False)
    assert o.take("team", NOON + 9 * DAY) == o.take("boss") == o.take("mqtt") == []
    o.find(severity="critical", now=NOON + 9 * DAY)
    assert o.take("team") == [RAISED]


def test_routing(office):
    o = office(
        channel("stores", kinds=("reorder",)),
        channel("pumps", assets=("P-*", "Fan [2]")),
        channel("fitters", crews=("mechanical",)),
        channel("pager", min_severity="critical"),
    )
    o.find("BRG", kind="reorder")
    o.find("P-101", crew="electrical")
    o.find("Fan [2]", crew="mechanical")
    o.find("mechanical", kind="backlog")
    o.find("P-101", severity="critical")
    assert o.take("stores", NOON) == [("raised", "BRG")]
    assert o.take("pumps") == [RAISED, ("raised", "Fan [2]"), ("worsened", "P-101")]
    assert o.take("fitters") == [("raised", "Fan [2]"), ("raised", "mechanical")]
    assert o.take("pager") == [RAISED]
    o.find(severity="warning")
    o.find(active=False)
    assert o.take("pager") == [CLEARED]


def test_acknowledging_from_another_process_stops_reminders_until_it_gets_worse(office):
    o = office(channel("team"))
    alert = o.find()
    assert o.take("team", NOON + 23 * HOUR) == [RAISED]
    assert o.take("team", NOON + DAY) == [REMINDER]
    assert o.take("team", NOON + DAY + HOUR) == []
    assert o.desk.sweep(NOON + 2 * DAY)
    office().desk.acknowledge(f" {alert.id.upper()} ", "Ana", "on my way", NOON + 2 * DAY)
    o.find(text="Hotter.")
    assert o.take("team", NOON + 5 * DAY) == []
    assert o.desk.listing()[0].acknowledged.comment == "on my way"

    o.find(severity="critical", now=NOON + 5 * DAY)
    assert o.desk.listing()[0].acknowledged is None
    assert o.take("team") == [("worsened", "P-101")]
    assert o.take("team", NOON + 6 * DAY) == [REMINDER]


def test_reminders_do_not_pile_up_for_a_dead_channel_and_can_be_turned_off(office):
    o = office(channel("team"))
    o.find()
    for day in range(5):
        o.desk.sweep(NOON + day * DAY)
    assert o.take("team") == [RAISED]
    assert office(channel("team"), remind_hours=0).take("team", NOON + 99 * DAY) == []


def test_escalation_is_for_what_nobody_acknowledged(office):
    o = office(channel("team"), channel("boss", escalate_after_minutes=30))
    o.find()
    o.desk.acknowledge(o.find("P-2").id, "Ana", "", NOON)
    o.desk.mark_false(o.find("P-3").id, "Ana", "", NOON)
    o.find("P-4")
    o.find("P-4", active=False)
    assert o.take("boss", NOON + 29 * MINUTE) == []
    assert o.take("boss", NOON + 30 * MINUTE) == [("escalated", "P-101")]
    o.find(active=False)
    o.find("P-2", active=False)
    assert o.take("boss", NOON + HOUR) == [CLEARED]


@pytest.mark.parametrize("end", ["expiry", "lifted", "repaired"])
def test_a_silence_holds_alerts_and_sends_what_is_still_open_when_it_ends(office, end):
    o = office(channel("team"), channel("boss", escalate_after_minutes=30))
    if end == "repaired":
        o.desk.set_under_repair({"P-101"}, NOON)
    else:
        o.desk.silence("P-101", NOON + (2 if end == "expiry" else 9) * DAY, "Ana", "", NOON)
    o.find(kind="silent")
    o.find(kind="silent", active=False)
    o.find()
    o.find(severity="critical")
    o.find("P-2", kind="reorder")
    o.desk.acknowledge(o.book.get("reorder", "P-2").id, "Ana", "", NOON)
    assert o.take("team", NOON + DAY) == [("raised", "P-2")]
    assert (o.take("boss"), len(o.take("mqtt")), o.health().held) == ([], 5, 1)
    assert [listed.silenced for listed in o.desk.listing()] == [True, False]

    later = NOON + 2 * DAY
    if end == "lifted":
        o.desk.lift_silence("P-101", "Ana", "", later)
    o.desk.set_under_repair(set(), later)
    assert (o.take("team", later), o.take("boss"), o.desk.silences(later)) == ([RAISED], [], [])
    assert o.take("team", later + HOUR) == []
    assert o.take("boss") == [("escalated", "P-101")]


def test_the_end_of_a_repair_leaves_a_persons_silence(office):
    o = office(channel("team"))
    o.desk.set_under_repair({"P-101"}, NOON)
    o.desk.silence("P-101", NOON + DAY, "Ana", "", NOON)
    o.find()
    o.desk.set_under_repair(set(), NOON)
    assert o.take("team", NOON + HOUR) == []


def test_a_repair_does_not_take_back_what_was_raised_before_it(office):
    o = office(channel("team"))
    o.find()
    o.desk.set_under_repair({"P-101"}, NOON)
    o.find(active=False)
    assert o.take("team", NOON) == [RAISED]
    o.desk.set_under_repair(set(), NOON)
    assert o.take("team", NOON) == [CLEARED]


def test_quiet_hours_are_local_and_let_critical_alerts_through(office):
    o = office(channel("team", quiet_hours="22:00-06:00"), zone=ZoneInfo("Asia/Tokyo"))
    night, morning = NOON + HOUR, NOON + 9 * HOUR
    o.find(now=night)
    o.find("P-2", now=night)
    o.find("P-2", now=night, severity="critical")
    assert o.take("team", night) == [("raised", "P-2")]
    o.find("P-2", now=night, active=False)
    assert o.take("team", morning - 1) == []
    o.find(now=morning, active=False)
    assert o.take("team") == []
    assert o.take("team", morning) == [RAISED, ("cleared", "P-2"), CLEARED]


def test_the_digest_keeps_local_time_across_a_clock_change_and_a_restart(office):
    settings = {"zone": ZoneInfo("Europe/Madrid"), "remind_hours": 0}
    saturday = NOON + 26 * DAY
    o = office(channel("team", digest_at="07:00"), **settings)
    o.find(severity="info", now=saturday)
    o.find("P-2", severity="critical", now=saturday)
    assert o.take("team", saturday + 17 * HOUR - 1) == [("raised", "P-2")]
    o = office(channel("team", digest_at="07:00"), **settings)
    o.find("P-3", now=saturday + 17 * HOUR + 1)
    o.desk.sweep(saturday + 17 * HOUR + 2)
    (notice,) = ChannelQueue(o.db, "team").ready(9)
    assert (notice.alert.subject, notice.digest) == ("P-101", True)


def test_setting_the_clock_back_stalls_neither_reminders_nor_escalation_nor_the_digest(office):
    o = office(
        channel("team"), channel("boss", escalate_after_minutes=5), channel("d", digest_at="07:00")
    )
    o.find(now=NOON + 3000 * DAY)
    assert o.take("team", NOON) == o.take("d") == [RAISED]
    assert o.take("team", NOON + DAY) == [REMINDER]
    assert o.take("boss") == [("escalated", "P-101")]


def test_what_is_pending_follows_a_mended_token(office):
    def webhook(token, kind):
        return ChannelSettings(f"http://127.0.0.1:1/{token}", kinds=(kind,))

    o = office(webhook("wrong", "limit"), webhook("also-wrong", "reorder"))
    o.find()
    o.find("BRG", kind="reorder")
    o = office(webhook("right", "reorder"), webhook("also-right", "limit"))
    o.find(active=False)
    assert o.take(o.health(0).name, NOON) == [("raised", "BRG")]
    assert o.take(o.health(1).name) == [RAISED, CLEARED]


def test_a_removed_channel_is_put_on_record_and_a_new_one_told_what_is_open(office):
    o = office(channel("old"))
    o.find()
    o = office(ChannelSettings("http://127.0.0.1:1/", name="new"))
    assert o.take("new", NOON) == [RAISED]
    assert [(e.action, e.subject) for e in o.desk.audit()] == [("dropped 1 notifications", "old")]


def test_a_full_outbox_keeps_open_alerts_and_counts_what_it_drops(office, monkeypatch):
    monkeypatch.setattr(_outbox, "MOST_PENDING", 5)
    o = office(channel("team"))
    o.find()
    for number in range(6):
        o.find(text=f"Hot {number}.")
        o.find(f"F-{number}")
        o.find(f"F-{number}", active=False)
    o.desk.sweep(NOON)
    assert (o.health().pending, o.health().dropped) == (5, 8)
    assert o.take("team") == [RAISED] + [
        (e, f) for f in ("F-4", "F-5") for e in ("raised", "cleared")
    ]
    assert o.take("mqtt")[0] == RAISED
    assert {entry.subject for entry in o.desk.audit()} == {"team", "mqtt"}


def test_history_is_bounded_without_touching_open_alerts_or_the_outbox(office, monkeypatch):
    monkeypatch.setattr(_store, "MOST_CLEARED", 2)
    monkeypatch.setattr(_store, "MOST_AUDIT_ENTRIES", 3)
    o = office(channel("team"))
    o.find()
    for number in range(5):
        o.desk.acknowledge(o.find(f"F-{number}").id, "Ana", f"note {number}", NOON)
        o.find(f"F-{number}", active=False, now=NOON + number)
    assert len(o.take("team", NOON + HOUR)) == 11
    assert [row.alert.subject for row in o.desk.listing(True)] == ["P-101", "F-4", "F-3"]
    assert [row.alert.subject for row in o.desk.listing(True, "F-3", 5)] == ["F-3"]
    assert [entry.comment for entry in o.desk.audit()] == ["note 4", "note 3", "note 2"]


def test_an_idle_sweep_writes_nothing(office):
    o = office(channel("team", quiet_hours="11:00-13:00"), channel("d", digest_at="07:00"))
    o.find()
    before = o.db.total_changes
    assert not o.desk.sweep(NOON + MINUTE)
    assert o.db.total_changes == before


def test_the_record_of_who_did_what(office):
    o = office()
    alert = o.find()
    assert o.desk.mark_false(alert.id, "Ana", "loose\nsensor", NOON) == alert
    o.desk.acknowledge(alert.id, "Ben", "", NOON)
    o.desk.silence("P-101", NOON + HOUR, "Ben", "", NOON)
    assert o.desk.listing()[0].marked_false
    assert [(e.name, e.action, e.comment) for e in o.desk.audit()] == [
        ("Ben", "silenced until 2026-03-02T13:00:00Z", ""),
        ("Ben", "acknowledged", ""),
        ("Ana", "marked false", "loose sensor"),
    ]


@pytest.mark.parametrize(
    ("method", "arguments", "complaint"),
    [
        ("acknowledge", ("nothing", "Ana", ""), "no alert has the id"),
        ("mark_false", ("\udcff", "Ana", ""), "no alert has the id"),
        ("silence", ("P-101", NOON, "Ana", ""), "future"),
        ("silence", ("P-101", 2**63, "Ana", ""), "2262"),
        ("silence", ("", NOON + 1, "Ana", ""), "asset"),
        ("silence", ("P-101", NOON + 1, " ", ""), "a name is needed"),
        ("silence", ("P-101", NOON + 1, "Ana", "x" * 2001), "comment"),
        ("lift_silence", ("P-101", "Ana", ""), "nobody has silenced"),
    ],
)
def test_bad_requests_are_refused(office, method, arguments, complaint):
    desk = office().desk
    with pytest.raises(InputError, match=complaint):
        getattr(desk, method)(*arguments, NOON)
    assert desk.audit() == desk.silences(NOON) == []
