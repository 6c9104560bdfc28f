import pytest

from tests.alerts.office import Office
from tests.support.inboxes import MailInbox, WebhookInbox


@pytest.fixture
def office(tmp_path):
    """Opens an office on this test's database. Opening another is a restart."""
    opened = []

    def open_office(*channels, **settings):
        opened.append(Office(tmp_path / "store.db", *channels, **settings))
        return opened[-1]

    yield open_office
    for each in opened:
        each.db.close()


@pytest.fixture
def mail():
    with MailInbox() as inbox:
        yield inbox


@pytest.fixture
def hook():
    with WebhookInbox() as inbox:
        yield inbox
