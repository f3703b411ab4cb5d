"""Levels that follow the bed. Each value is its own depth, by the formulas of CF's appendix D."""

import numpy as np
import pytest
import xarray as xr

import fem_column as fc

S = np.array([-0.9, -0.6, -0.3, -0.1])[:, None]
C, HC, A, B = -(S**2), 3.0, 4.0, 0.4
H, ETA = np.array([30.0, 8.0]), np.array([0.5, -0.25])[:, None, None]
G1, G2 = HC * S + (H - HC) * C, (HC * S + H * C) / (HC + H)
SONG = (1 - B) * np.sinh(A * S) / np.sinh(A) + B * (
    np.tanh(A * (S + 0.5)) / (2 * np.tanh(A / 2)) - 0.5
)
STRETCHED = "s: lev C: Cs eta: zeta depth: h depth_c: hc"
KINDS = {
    "ocean_sigma_coordinate": ("sigma: lev eta: zeta depth: h", ETA + S * (H + ETA)),
    "ocean_s_coordinate": (
        "s: lev eta: zeta depth: h a: theta b: beta depth_c: hc",
        ETA * (1 + S) + HC * S + (H - HC) * SONG,
    ),
    "ocean_s_coordinate_g1": (STRETCHED, G1 + ETA * (1 + G1 / H)),
    "ocean_s_coordinate_g2": (STRETCHED, ETA + (ETA + H) * G2),
}
PLACE = {"node": 1}


def ocean(kind="ocean_sigma_coordinate"):
    terms, z = KINDS[kind]
    attrs = {"standard_name": kind, "formula_terms": terms, "positive": "up"}
    return xr.Dataset(
        {
            "a": (("time", "lev", "node"), ETA - z),
            "lev": ("lev", S[:, 0], attrs),
            "time": ("time", [0, 1], {"units": "days since 2023-03-12"}),
            "zeta": (("time", "node"), np.tile(ETA[:, 0], 2), {"units": "m"}),
            "h": ("node", H, {"units": "m", "positive": "down"}),
            "Cs": ("lev", C[:, 0]),
            **{"hc": HC, "theta": A, "beta": B},
        }
    )


@pytest.fixture
def saved(tmp_path):
    def save(dataset):
        path = tmp_path / f"{len(list(tmp_path.glob('*.nc')))}.nc"
        dataset.to_netcdf(path, engine="h5netcdf")
        return path

    return save


@pytest.mark.parametrize("kind", KINDS)
def test_formula_terms_give_the_depth_below_the_moving_surface(entry, cured, saved, kind):
    path = saved(ocean(kind))
    field = entry(path, "a", rows=PLACE)
    assert (field([0, 0, 1, 1], [1, 4, 2, 5]), field.said) == ([1, 4, 2, 5], "")
    assert field.about["columns"]["depth"] == ["lev", "h"]
    assert cured("rows", path, "a")(1, [5, 15]) == [5, 15]


def hybrid(kind, depths, **terms):
    named = " ".join(f"{term}: {term}" for term in terms)
    attrs = {"standard_name": kind, "formula_terms": named, "positive": "up"}
    levels = ("lev", np.arange(len(depths)), attrs)
    return xr.Dataset({"v": ("lev", depths), "lev": levels, **terms})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("idle", "count"), [(0, {"nsigma": 2}), (np.nan, {})])
def test_fixed_levels_below_sigma_levels(entry, saved, order, idle, count):
    dataset = hybrid(
        "ocean_sigma_z_coordinate",
        [1.25, 3.75, 7, 9, 99],  # the last lies under the bed
        sigma=("lev", [-0.25, -0.75, idle, idle, idle]),
        zlev=("lev", [idle, idle, -6.0, -8, -12], {"units": "m", "positive": "up"}),
        **{"eta": 1.0, "depth": 9.0, "depth_c": 4.0, **count},
    ).isel(lev=slice(None, None, order))
    field = entry(saved(dataset), "v")
    assert (field(0, [0, 2, 5, 8, 10]), field.about["values_skipped"]) == ([1.25, 2, 5, 8, 9], 1)
    with pytest.raises(fc.InputError, match="lacks nsigma" if count else "lacks zlev"):
        entry(saved(dataset.drop_vars("nsigma" if count else "zlev")), "v")


def test_two_sets_of_sigma_levels(entry, saved):
    interface = 3 - np.tanh(-0.5 * (10 - 9))
    depths = [interface / 2, interface, (interface + 10) / 2, 10]
    terms = {"depth": 10.0, "z1": 2.0, "z2": 4.0, "a": 0.5, "href": 9.0, "k_c": 2}
    sigma = ("lev", [0.5, 1, 1.5, 2])
    field = entry(saved(hybrid("ocean_double_sigma_coordinate", depths, sigma=sigma, **terms)), "v")
    assert (field(0, [2, 5, 9]), field.said) == ([2, 5, 9], "")


def test_the_terms_of_a_formula_may_differ_in_their_units(entry, saved):
    dataset = ocean("ocean_s_coordinate_g2").assign(hc=((), HC, {"units": "m"}))
    dataset["h"] = ("node", 100 * H, {"units": "cm"})
    assert entry(saved(dataset), "a", {"domain.unit": "m"}, rows=PLACE)([0, 1], 4) == [4, 4]


def test_a_file_without_its_bed_asks_for_the_depth_of_the_water(entry, cured, saved):
    path = saved(ocean().drop_vars("h").isel(time=[0]))
    assert cured("water_depth", path, "a", rows=PLACE).about["depth"]["max"] == 18
    assert entry(path, "a", rows=PLACE, water_depth=8.5)(0, [1, 7]) == [1, 7]


def test_a_stated_depth_replaces_that_of_the_file(entry, saved):
    dataset = ocean("ocean_s_coordinate_g2").isel(time=[0])
    assert entry(saved(dataset), "a", rows=PLACE, water_depth=3).about["depth"]["max"] == (
        pytest.approx(3 * (0.9 + 0.81) / 2)
    )
    plain = ocean().isel(time=[0]).assign(total=("node", H + 0.5), h=("node", H * 9))
    assert entry(saved(plain), "a", rows=PLACE, water_depth="total")(0, 4) == 4


@pytest.mark.parametrize("term", ["zeta", "Cs"])
def test_an_absent_term_is_named(entry, saved, term):
    path = saved(ocean("ocean_s_coordinate_g2").drop_vars(term))
    assert term in entry(path, "a", rows=PLACE).said


def test_depths_that_the_file_holds_come_before_its_formula(entry, saved):
    dataset = ocean().drop_vars("h")
    dataset["z"] = -dataset["a"]
    dataset["z"].attrs = {"units": "m", "positive": "up"}
    assert entry(saved(dataset), "a", rows=PLACE)(1, 4) == 4


def test_dry_times_are_skipped_and_land_is_refused(entry, saved):
    tidal = ocean().assign(h=("node", [np.nan, 0.1]))
    assert entry(saved(tidal), "a", rows=PLACE).about["values_skipped"] == 4
    with pytest.raises(fc.InputError, match="Choose a wet place"):
        entry(saved(tidal), "a", rows={"node": 0})


def test_a_bare_axis_of_sigma_is_no_depth(entry, cured, saved):
    bare = xr.Dataset(
        {"a": ("sigma", [2, 18]), "sigma": ("sigma", [0.1, 0.9], {"positive": "down"})}
    )
    field = cured("water_depth", saved(bare))
    assert (field(0, 5), field.said) == (5, "")
    assert entry(saved(bare.rename(sigma="k")), depth_column="k", water_depth=20)(0, 5) == 5
    unnamed = xr.Dataset({"a": ("k", [2, 18]), "k": ("k", [-0.1, -0.9], {"axis": "Z"})})
    assert cured("water_depth", saved(unnamed))(0, 5) == 5


def test_a_dimension_that_is_only_named_sigma_may_be_a_parameter(entry, saved):
    swept = xr.Dataset({"a": (("sigma", "z"), [[1, 3], [5, 7]]), "sigma": [0.1, 0.9], "z": [0, 4]})
    assert entry(saved(swept), rows={"sigma": 0.9})(0, 2) == 6
    assert entry(saved(swept.isel(z=0, drop=True)), water_depth=10)(0, 5) == 3


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("day,sigma,a\n0,-0.1,2\n0,-0.9,18\n1,-0.1,2\n1,-0.9,18\n", {}),
        ("day,sigma,depth,a\n0,-0.1,20,2\n0,-0.9,20,18\n1,-0.1,20,2\n1,-0.9,20,18\n", {}),
        ("sigma,a\n-0.1,2\n-0.9,18\n", {}),
        ("siglay,a\n-0.1,2\n-0.9,18\n", {"depth_column": "siglay"}),
    ],
)
def test_sigma_in_a_table_asks_for_the_depth_of_the_water(cured, text, keys):
    field = cured("water_depth", text, "a", **keys)
    assert (field(0, 5), field.said) == (5, "")


@pytest.mark.parametrize(
    "text",
    [
        "day,sigma,H (cm),a\n0,0,800,0\n0,-1,800,8\n1,0,600,0\n1,-1,600,6\n",
        "day,H (cm),a_0,a_-1\n0,800,0,8\n1,600,0,6\n",
    ],
)
def test_the_depth_of_the_water_may_have_a_column(entry, text):
    field = entry(text, "a", {"domain.unit": "m"}, water_depth="H")
    assert (field([0, 1, 1], [7, 5, 7]), field.said) == ([7, 5, 6], "")


def test_positive_sigma_may_count_from_the_bed(entry, cured):
    text = "sigma,a\n0.25,1\n1,7\n"
    assert entry(text, water_depth=8, vertical="down")(0, [2, 8]) == [1, 7]
    upward = cured("vertical", text, water_depth=8)
    assert (upward(0, [0, 6]), upward.said) == ([7, 1], "")


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("depth,a\n0,1\n5,2\n", {"water_depth": 8}, "run from 0 to 5"),
        ("day,a\n0,1\n5,2\n", {"water_depth": 8}, "no column is known as the depth"),
        ("sigma,a\n0,1\n-1,2\n", {"water_depth": -8}, "a depth above 0"),
        ("sigma,a\n0,1\n-1,2\n", {"water_depth": "h"}, "no column 'h'"),
        ("sigma,a\n0,1\n-1,2\n", {"water_depth": 8, "surface": 1}, "Remove the key"),
    ],
)
def test_a_depth_of_the_water_that_cannot_apply_is_refused(entry, text, keys, cause):
    with pytest.raises(fc.InputError, match=cause):
        entry(text, **keys)


def test_the_bed_is_no_axis_of_the_surface(entry, cured, saved):
    dataset = ocean()
    dataset["h"].attrs["standard_name"] = "sea_floor_depth_below_geoid"
    surface = cured("rows", saved(dataset), "zeta")
    assert (surface([0, 1]), surface.about["depth"]) == ([0.5, -0.25], None)


def test_a_standard_deviation_is_no_level(entry):
    series = entry("day,a,sigma\n0,1,0.1\n2,3,0.4\n", "a")
    assert (series(1), series.said) == (2, "")
