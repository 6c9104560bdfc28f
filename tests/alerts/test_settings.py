import msgspec
import pytest
from rich.pretty import pretty_repr

from alerts._dispatch import check_channels
from alerts._routing import name_channels
from alerts._settings import AlertSettings, ChannelSettings
from ingest.events import InputError


@pytest.mark.parametrize(
    "fields",
    [
        {"url": "hunter2"},
        {"digest_at": "25:00"},
        {"quiet_hours": "22:00"},
        {"quiet_hours": "6:00-06:00"},
        {"kinds": ["limits"]},
        {"escalate_after_minutes": 0},
        {"escalate_after_minutes": float("inf")},
        {"language": "fr"},
    ],
)
def test_a_bad_value_is_refused_by_its_key(fields):
    with pytest.raises(msgspec.ValidationError, match=next(iter(fields))) as refusal:
        msgspec.convert({"url": "json://me:hunter2@127.0.0.1"} | fields, ChannelSettings)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("url", ["box:8750", "javascript:x", "http://me:pw@box", "http://box?t=1"])
def test_a_link_base_is_a_plain_address(url):
    with pytest.raises(ValueError, match="page_url"):
        AlertSettings(page_url=url)


def test_printing_a_channel_shows_no_secret():
    settings = ChannelSettings("mailtos://me:hunter2@mail.example.com")
    shown = [f"{settings} {settings!r} {name_channels([settings])}", pretty_repr(settings)]
    assert all("mailtos" in text and "hunter2" not in text for text in shown)


@pytest.mark.parametrize(
    "url",
    [
        "slak://hunter2/b/c",
        "msteams://hunter2/b/c",
        "tgram://hunter2",
        "http://me:hunter2@/hook",
        "http://127.0.0.1:hunter2/",
        "mailto://me:hunter2@127.0.0.1?from=a@example.com&to=nobody",
    ],
)
def test_an_unusable_url_is_refused_without_being_shown(url, capsys):
    with pytest.raises(InputError, match="notify planners") as refusal:
        check_channels([ChannelSettings(url, name="planners")])
    assert "hunter2" not in f"{refusal.value} {capsys.readouterr()}"


@pytest.mark.parametrize("names", [("a", "a"), ("a", "mqtt")])
def test_a_name_cannot_be_used_twice(names):
    channels = [ChannelSettings(f"json://127.0.0.1/{i}", name=name) for i, name in enumerate(names)]
    with pytest.raises(InputError, match="is taken"):
        check_channels(channels)


def test_names_ignore_order_and_passwords():
    def names(*channels):
        return [channel.name for channel in name_channels(channels)]

    first = ChannelSettings("mailto://me:old@127.0.0.1?to=a@example.com")
    mended = ChannelSettings("mailto://me:new@127.0.0.1?to=a@example.com")
    other = ChannelSettings("mailto://me:old@127.0.0.1?to=b@example.com")
    digest = ChannelSettings(other.url, digest_at="07:00")
    assert names(first, other, digest) == names(digest, other, mended)[::-1]
    assert len(set(names(first, other, digest))) == 3
