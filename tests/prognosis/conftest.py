import pytest

from analytics._prognosis import train
from tests.prognosis.plant import failures


@pytest.fixture(scope="session")
def episodes():
    return failures(24)


@pytest.fixture(scope="session")
def model(episodes):
    return train(episodes, None)
