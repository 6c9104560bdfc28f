import msgspec
import pytest

from analytics._spares.demand import LeadTimeDemand
from analytics._spares.quantities import abc_classes, cheapest_order, economic_quantity
from analytics._spares.settings import PartSettings, PriceBreak


def test_economic_order_quantity():
    assert economic_quantity(600, 5, 1.20) == pytest.approx(70.7, abs=0.05)
    assert cheapest_order(600, 5, 0.25, 4.80)[0] == 71


def test_gradual_delivery():
    assert economic_quantity(1200, 6, 1.50, 10 / 12) == pytest.approx(240)
    assert cheapest_order(1200, 6, 0.25, 6, use_to_supply=10 / 12)[0] == 240


def test_quantity_discounts():
    breaks = [PriceBreak(500, 8), PriceBreak(1000, 7)]
    assert cheapest_order(4000, 40, 0.25, 10, breaks) == (1000, pytest.approx(29_035))


def test_a_discount_not_worth_the_stock_is_passed_over():
    assert cheapest_order(600, 5, 0.25, 4.80, [PriceBreak(5000, 4.79)])[0] == 71


def test_reorder_point_of_steady_demand():
    assert LeadTimeDemand(600 / 250 * 5, 0).reorder_point(0.95) == 12


def test_safety_stock():
    demand = LeadTimeDemand(50, 4**2)
    assert demand.covered_by(56.58) == pytest.approx(0.95, abs=1e-4)
    assert demand.reorder_point(0.95) == 57


def test_poisson_cover():
    mean = 30 * 20e-6 * 2880
    assert LeadTimeDemand(mean, mean).covered_by(4) == pytest.approx(0.9686, abs=5e-5)


@pytest.mark.parametrize(("mean", "dispersion"), [(0.05, 1.5), (3, 4), (800, 30)])
def test_lumpy_demand_is_negative_binomial(mean, dispersion):
    from scipy import stats

    expected = stats.nbinom.ppf(0.95, mean / (dispersion - 1), 1 / dispersion)
    assert LeadTimeDemand(mean, mean * dispersion).reorder_point(0.95) == expected


def test_abc_classes():
    spend = {"a": 60, "b": 20, "c": 10, "d": 5, "e": 5, "f": 0}
    assert "".join(abc_classes(spend).values()) == "AABBCC"
    assert abc_classes({"only": 3}) == {"only": "A"}


@pytest.mark.parametrize(
    "table",
    [
        {"delivery_per_day": 3},
        {"price": 5, "price_breaks": [{"quantity": 10, "price": 6}]},
        {"price": float("inf")},
        {"service_level": 1},
        {"lead_time_days": float("nan")},
    ],
)
def test_unusable_settings_are_refused(table):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(table, PartSettings)
