import random

import pint
import pytest

from insulate import InputError
from insulate.case import units
from insulate.case.units import to_si

BTU, FOOT, DEGREE = 1055.056, 0.3048, 5 / 9


@pytest.mark.parametrize(
    "unit",
    [
        *("W/(m K)", "W/mK", "W/(m·K)", "W/m/K", "W/m K", "W/m-K", "W/m.K", "W/(m*K)", "w/mk"),
        *(
            "W m-1 K-1",
            "W·m⁻¹·K⁻¹",
            "W m^-1 K^-1",
            "W/m°C",
            "W / (m degC)",
            "W per m per K",
            "W/m℃",
            *("[W/(m*K)]", "(W/mK)", "* W/(m*K)", "W/(m)(K)", "[W/m/K]", "W/(m*delta_degC)"),
            *("W/(m Δ°C)", "W/m deg. C", "watts per metre per degree Celsius", "W/m\u2013K"),
            *("W m^(-1) K^(-1)", "W/(m*degree_Celsius)", "W/m/degK", "W/(m oC)"),
        ),
    ],
)
def test_spellings_of_a_conductivity(unit):
    assert to_si(f"0.04 {unit}", units.CONDUCTIVITY) == pytest.approx(0.04, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "kind", "number"),
    [
        *(
            (text, units.VOLUME, 0.04)
            for text in ("40 L", "40l", "40 Litres", "0.04 m³", "4e-2 m3")
        ),
        *((text, units.VOLUME, 0.04) for text in ("40 dm^3", "40 000 mL", " .04\xa0m**3 ")),
        ("10 US gal", units.VOLUME, 0.03785411784),
        ("10 imp gal", units.VOLUME, 0.0454609),
        *((text, units.LENGTH, 0.0381) for text in ("1.5 in", "1 1/2 in", '1.5"', "38.1 MM")),
        ("30 µm", units.LENGTH, 3e-5),
        ("35 mW/mK", units.CONDUCTIVITY, 0.035),
        ("1 Btu/hr-ft-F", units.CONDUCTIVITY, BTU / 3600 / FOOT / DEGREE),
        ("1 Btu·in/(h·ft²·°F)", units.CONDUCTIVITY, BTU / 3600 / FOOT / DEGREE / 12),
        *(
            (f"1 {unit}", units.CONDUCTIVITY, BTU / 3600 / FOOT / DEGREE)
            for unit in (
                *("BTU/hr-ft-R", "Btu/(h*ft*delta_degF)", "Btu/(hr)(ft)(°F)", "Btuh/ft·°R"),
                *("Btu/hr/ft/degR", "Btu ft/(h sq ft deg F)", "Btu/(h ft F°)", "BTU/(hr.ft.F)"),
                "Btu per hour per foot per degree Fahrenheit",
            )
        ),
        *(
            (f"12 {unit}", units.CONDUCTIVITY, BTU / 3600 / FOOT / DEGREE)
            for unit in ("Btu-in/hr-ft2-F", "(Btu·in)/(h·ft²·°F)", "Btu in./(hr sq. ft. °F)")
        ),
        *(
            (f"{number} W/mK", units.CONDUCTIVITY, 0.04)
            for number in (
                "4\u00d710⁻²",
                "4 x 10^-2",
                "4*10**(-2)",
                "4·10\u22122",
                "0.004\u00d710¹",
            )
        ),
        ("0.04[W/(m*K)]", units.CONDUCTIVITY, 0.04),
        *(
            (f"2 {unit}", units.VOLUME, 2 * FOOT**3)
            for unit in ("cu ft", "cu. ft.", "cuft", "cubic feet", "ft ^ 3", "[ft^3]")
        ),
        *(
            (f"2 {unit}", units.DENSITY, 2 * 0.45359237 / FOOT**3)
            for unit in ("pcf", "PCF", "lb/cu ft", "pounds per cubic foot", "lbm/ft³")
        ),
        ("1 Btu/(h sq ft °F)", units.FILM, BTU / 3600 / FOOT**2 / DEGREE),
        ("1 Btu/lbm-R", units.SPECIFIC_HEAT, BTU / 0.45359237 / DEGREE),
        ("3.6 MBH", units.POWER, BTU),
        ("1½ in", units.LENGTH, 0.0381),
        ("12 Btu/(h·ft²·°F/in)", units.CONDUCTIVITY, BTU / 3600 / FOOT / DEGREE),
        ("2'", units.LENGTH, 2 * FOOT),
        ("10 mils", units.LENGTH, 2.54e-4),
        *(
            (text, units.TEMPERATURE, 233.15)
            for text in ("419.67 °R", "-40[degC]", "-40 degrees F", "-40° C", "-40 ℉")
        ),
        ("1 kcal/(m h °C)", units.CONDUCTIVITY, 1.163),
        ("10 W/m2K", units.FILM, 10),
        ("1 W/mm2K", units.FILM, 1e6),
        ("7.85 g/cm3", units.DENSITY, 7850),
        ("1000 kg/m^3", units.DENSITY, 1000),
        ("4.186 kJ/kgK", units.SPECIFIC_HEAT, 4186),
        ("4.2 MJ/m³K", units.CAPACITY, 4.2e6),
        ("90 min", units.TIME, 5400),
        *(
            (text, units.RATE, 0.5 / 3600)
            for text in ("0.5 1/h", "0.5/h", "0.5 h^-1", "0.5 per hour")
        ),
        *((text, units.TEMPERATURE, 233.15) for text in ("-40 °C", "\u221240 °F", "233.15 K")),
    ],
)
def test_quantities(text, kind, number):
    assert to_si(text, kind) == pytest.approx(number, rel=1e-12)


@pytest.mark.parametrize(
    ("value", "kind", "words"),
    [
        ("0,04 W/mK", units.CONDUCTIVITY, "decimal comma"),
        ("1,000 L", units.VOLUME, "thousands"),
        ("40 kg", units.VOLUME, "wrong dimension.*L, mL, m3"),
        ("30 m", units.TIME, "wrong dimension"),
        ("1 W/mmK", units.FILM, "wrong dimension"),
        ("0.04 W/(m/K)", units.CONDUCTIVITY, "unknown unit"),
        ("10 gal", units.VOLUME, "ambiguous.*US gal"),
        ("10 ML", units.VOLUME, "ambiguous"),
        ("35 mw/mK", units.CONDUCTIVITY, "ambiguous.*mW or MW"),
        (40, units.VOLUME, "no unit"),
        ("40", units.VOLUME, "no unit"),
        ("10³ L", units.VOLUME, "unknown unit"),
        ("4 0 L", units.VOLUME, "unknown unit"),
        ("2*20 L", units.VOLUME, "unknown unit"),
        ("9**9**9 L", units.VOLUME, "unknown unit"),
        ("1 m^99", units.VOLUME, "unknown unit"),
        ("nan L", units.VOLUME, "number"),
        ("1e999 L", units.VOLUME, "out of range"),
        ("4\u00d7102 L", units.VOLUME, "unknown unit"),
        ("5' 2\"", units.LENGTH, "unknown unit"),
        ("1 W/(m K)2", units.CONDUCTIVITY, "unknown unit"),
        ("1 delta m", units.LENGTH, "unknown unit"),
        ("20 delta_degF", units.TEMPERATURE, "difference of temperatures"),
        ("20 ΔK", units.TEMPERATURE, "difference of temperatures"),
        ("-1 L", units.VOLUME, "above zero"),
        ("-300 °C", units.TEMPERATURE, "absolute zero"),
        (["40 L"], units.VOLUME, "no quantity"),
    ],
)
def test_refusals(value, kind, words):
    with pytest.raises(InputError, match=words):
        to_si(value, kind)


def test_quantities_of_the_callers_own_registry():
    own = pint.UnitRegistry()
    assert to_si(40 * own.liter, units.VOLUME) == pytest.approx(0.04)
    assert to_si(own.Quantity(20, "degC"), units.TEMPERATURE) == pytest.approx(293.15)
    assert units.unit_of_length(own.inch) == pytest.approx(0.0254)
    with pytest.raises(InputError, match="wrong dimension"):
        to_si(40 * own.kg, units.VOLUME)
    with pytest.raises(InputError, match="out of range"):
        to_si(float("nan") * own.liter, units.VOLUME)


def test_a_degree_within_a_pint_unit_is_a_difference():
    own = pint.UnitRegistry()
    shared = pint.Quantity(10, pint.Unit("W/m^2") / pint.Unit("degC"))
    assert to_si(shared, units.FILM) == pytest.approx(10)
    for degree, size in ((own.degC, 1), (own.degF, DEGREE), (own.delta_degF, DEGREE)):
        conductivity = own.Quantity(0.04, own.W / own.m / degree)
        assert to_si(conductivity, units.CONDUCTIVITY) == pytest.approx(0.04 / size)
    with pytest.raises(InputError, match="difference of temperatures"):
        to_si(own.Quantity(60, "degC") - own.Quantity(20, "degC"), units.TEMPERATURE)
    with pytest.raises(InputError, match="out of range"):
        to_si(10**400 * own.liter, units.VOLUME)


def test_any_text_is_a_number_or_a_clear_refusal():
    pieces = [
        "1",
        ".5",
        "e",
        "-",
        " ",
        "/",
        "(",
        ")",
        "^",
        "m",
        "K",
        "W",
        "°C",
        "3",
        "²",
        ",",
        "İ",
        "n",
    ]
    generator = random.Random(0)
    accepted = 0
    for _ in range(3000):
        text = "2" + "".join(generator.choices(pieces, k=generator.randint(1, 5)))
        for kind in (units.LENGTH, units.TEMPERATURE):
            try:
                accepted += to_si(text, kind) > 0
            except InputError as error:
                assert text in str(error)
    assert accepted > 20
