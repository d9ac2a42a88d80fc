import pytest

from isohyet.model import read, simulated_rain


@pytest.fixture(scope="session")
def rain():
    table = simulated_rain().query("station < 'SIM031' and time < '2024'")
    return read([("rain.csv", table.to_csv(index=False).encode())])
