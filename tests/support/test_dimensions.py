import pytest

from ngmca_ops.support.dimensions import our_order


@pytest.mark.parametrize(
    ("given", "ours"),
    [
        ("time wavelength", "time wavelength"),
        ("wavelength time", "time wavelength"),
        ("Raman_shift x", "x Raman_shift"),
        ("mz dim_1", "dim_1 mz"),
        ("time mixture", "mixture time"),
        ("y x band", "band y x"),
        ("x energy y", "energy x y"),
        ("lat lon time", "time lat lon"),
        ("lines samples bands", "bands lines samples"),
        ("Y X C", "C Y X"),
        ("z y x channel", "channel z y x"),
        ("time band y x", "band time y x"),
        ("dim_0 dim_1 wavelength", "wavelength dim_0 dim_1"),
        ("time wavelength sample", "sample time wavelength"),
        ("excitation emission time", "time excitation emission"),
    ],
)
def test_names_give_the_layout(given, ours):
    names = given.split()
    assert [names[side] for side in our_order(names)] == ours.split()


@pytest.mark.parametrize(
    "given", ["", "wavelength", "dim_0 dim_1", "y x", "channel time", "excitation emission", "z y x", "a b c"]
)
def test_names_that_do_not_tell(given):
    assert our_order(given.split()) is None


def test_names_need_not_be_text():
    assert our_order([None, 3, "band"]) == (2, 0, 1)
