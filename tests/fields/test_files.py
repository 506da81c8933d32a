"""Fields as simulators save them. A total is conserved only with the right weights."""

import h5py
import numpy as np
import pytest
import xarray as xr
from grids import TIMES, centres, heat, insulated, listed, moved, on_globe, periodic, wave

import ngcg

LAT, LON = np.linspace(-82.5, 82.5, 12), np.arange(0, 360, 22.5)
SPHERE = 4 * np.pi * 6.371e6**2


def shares(edges, east=LON.size):
    return np.outer(np.abs(np.diff(np.sin(np.radians(edges)))), np.ones(east)) / (2 * east)


AREAS = shares(np.linspace(-90, 90, 13))
GLOBE = on_globe(moved(AREAS), LAT, LON)


def total(data, law="q", **options):
    """Its value, if it is constant, and how the data was read."""
    result = ngcg.verify(data, law, **options)
    assert result.relations and result.relations[0].drift < 1e-6, result
    return result.relations[0].value, " ".join(result.reading)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_globe_is_a_field_with_no_option(tmp_path, engine):
    share = np.cos(TIMES[:, None, None] + np.radians(LAT)[:, None]) ** 2
    both = GLOBE.assign(A=GLOBE.q * share, B=GLOBE.q * (1 - share)).drop_vars("q")
    both.astype("f4").to_netcdf(tmp_path / "a.nc", engine=engine)
    result = ngcg.discover(tmp_path / "a.nc", effort="quick")
    assert listed(result) == ["A + B"] and "∫ (A + B) dA = 5.10064" in str(result)
    assert "area on a sphere" in " ".join(result.reading) and not result.warnings


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.q,
        lambda d: d.isel(lat=slice(None, None, -1)),
        lambda d: d.transpose("lon", "time", "lat"),
        lambda d: d.roll(lon=5, roll_coords=True),
        lambda d: d.rename(lat="row", lon="column", time="step"),
        lambda d: d.expand_dims(height=[2.0]),
        lambda d: xr.concat([d, d.isel(lon=[0]).assign_coords(lon=[360.0])], "lon"),
        xr.decode_cf,
        lambda d: xr.decode_cf(d.assign_coords(time=d.time.assign_attrs(calendar="360_day"))),
    ],
)
def test_the_same_total_however_it_is_laid_out(change):
    assert total(change(GLOBE))[0] == pytest.approx(SPHERE)


def test_bounds_count_for_more_than_centres():
    edges = np.r_[-90, LAT[1:] - np.linspace(2, 13, 11), 90]
    data = on_globe(
        moved(shares(edges)), LAT, LON, lat_edges=(("lat", "n"), np.c_[edges[:-1], edges[1:]])
    )
    assert ngcg.verify(data, "q").rejected
    data.lat.attrs["bounds"] = "lat_edges"
    assert total(data)[0] == pytest.approx(SPHERE)


def test_gaussian_latitudes_have_their_own_weights():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    data = on_globe(moved(np.outer(weights, np.ones(16)) / 32), np.degrees(np.arcsin(nodes)), LON)
    assert total(data)[0] == pytest.approx(SPHERE)


def test_a_cell_measure_may_have_a_file_of_its_own(tmp_path):
    sizes = np.random.default_rng(0).uniform(1, 3, AREAS.shape)
    data = on_globe(moved(sizes), LAT, LON)
    data.q.attrs["cell_measures"] = "area: areacello"
    data.to_netcdf(tmp_path / "q.nc")
    assert "'areacello' is not among the files" in ngcg.verify(tmp_path, "q").warnings[0]
    xr.Dataset({"areacello": (("lon", "lat"), sizes.T)}).to_netcdf(tmp_path / "area.nc")
    value, reading = total(tmp_path)
    assert value == pytest.approx(1) and "weighted by 'areacello'" in reading


def test_a_mesh_is_weighted_by_the_area_within_its_corners():
    north, east = (a.ravel() for a in np.meshgrid([-30.0, 30], [45.0, 135, 225, 315]))
    corners = {
        "clon_v": (("cell", "v"), np.c_[east - 45, east + 45, east]),
        "clat_v": (("cell", "v"), np.c_[0 * north, 0 * north, 3 * north]),
    }
    places = {
        "clon": ("cell", east, {"units": "degrees_east", "bounds": "clon_v"}),
        "clat": ("cell", north, {"units": "degrees_north", "bounds": "clat_v"}),
    }
    mesh = xr.Dataset({"q": (("time", "cell"), moved(np.ones(8) / 8)), **corners}, places)
    assert total(mesh)[0] == pytest.approx(SPHERE)


@pytest.mark.parametrize("form", ["nan", "packed", "unstated fill", "land mask", "sea mask"])
def test_land_is_left_out(tmp_path, form):
    is_land = np.zeros(AREAS.shape, bool)
    is_land[3:7, 2:8] = True
    values, encoding = moved(AREAS * ~is_land), {"_FillValue": None}
    filler = {"unstated fill": 9.96921e36, "land mask": 7, "sea mask": 7}.get(form, np.nan)
    data = on_globe(np.where(is_land, filler, values), LAT, LON)
    if form.endswith("mask"):
        data["m"] = ("lat", "lon"), (is_land == (form == "land mask")).astype("i1")
    if form == "packed":
        encoding = {
            "dtype": "i4",
            "scale_factor": 1e-8,
            "add_offset": 1.0,
            "_FillValue": -(2**31) + 1,
        }
    data.to_netcdf(tmp_path / "a.nc", encoding={"q": encoding})
    value, reading = total(tmp_path / "a.nc")
    assert value == pytest.approx(SPHERE) and "Left out 12" in reading


def test_a_run_split_by_time_and_variable_is_joined(tmp_path):
    data = GLOBE.assign(r=2 * GLOBE.q)
    later = data.isel(time=slice(14, None))  # a restart repeats a snapshot, and has its own epoch
    later["time"] = "time", 24 * (later.time.values + 1), {"units": "hours since 1999-12-31"}
    for name in "qr":
        data[[name]].isel(time=slice(15)).to_netcdf(tmp_path / f"{name}_a.nc")
        later[[name]].to_netcdf(tmp_path / f"{name}_b.nc")
    value, reading = total(tmp_path, "q + r")
    assert value == pytest.approx(3 * SPHERE) and "1 trajectory of 30 times" in reading


def test_files_of_one_snapshot_are_put_in_order_of_time(tmp_path):
    for k in range(len(TIMES)):
        GLOBE.isel(time=k).to_netcdf(tmp_path / f"{7 * k % 30}.nc")
    result = ngcg.verify(tmp_path, "q^2")
    assert np.array_equal(result.held_out.times, TIMES) and "through 30 files" in str(
        result.reading
    )


def test_files_of_the_same_times_are_runs_and_so_are_members(tmp_path):
    members = [on_globe((1 + k) * moved(AREAS, k), LAT, LON) for k in range(3)]
    for k, one in enumerate(members):
        one.to_netcdf(tmp_path / f"r{k}.nc")
    assert ngcg.verify(tmp_path, "q").laws[0].worst["trajectory"].endswith(".nc")
    joined = xr.concat(members, xr.DataArray(["a", "b", "c"], dims="member", name="member"))
    assert ngcg.verify(joined, "q").laws[0].worst["trajectory"] in "abc"
    assert total(joined.rename(member="species"), "q_a + q_c")[0] == pytest.approx(4 * SPHERE)


def saved(folder, parts):
    for k, part in enumerate(parts):
        part.to_netcdf(folder / f"{k}.nc")
    return ngcg.verify(folder, "q")


@pytest.mark.parametrize("is_labelled", [False, True])
def test_each_member_is_joined_to_its_own_second_half(tmp_path, is_labelled):
    members = [on_globe((1 + k) * moved(AREAS, k), LAT, LON) for k in range(3)]
    for k, one in enumerate(members if is_labelled else ()):
        one.attrs["variant_label"] = f"r{k}"
    halves = [one.isel(time=slice(15)) for one in members]
    result = saved(tmp_path, halves + [one.isel(time=slice(15, None)) for one in members[::-1]])
    assert result.laws and result.reading[0].startswith("3 trajectories of 30 times")


def test_a_long_gap_starts_a_run_and_a_restart_from_an_earlier_snapshot_does_not(tmp_path):
    later = (2 * GLOBE).assign_coords(time=GLOBE.time.copy(data=TIMES + 365))
    result = saved(tmp_path, [GLOBE.isel(time=slice(20)), GLOBE.isel(time=slice(16, None)), later])
    assert result.relations and result.reading[0].startswith("2 trajectories of 30 times")


def test_faces_give_the_thickness_of_levels_and_a_zonal_mean_stands_for_the_globe():
    faces = np.array([0.0, 1, 3, 4, 9])
    values = moved(np.multiply.outer(np.diff(faces), AREAS.sum(1)))
    data = xr.Dataset(
        {"q": (("time", "depth", "lat"), values)},
        {"depth": (faces[1:] + faces[:-1]) / 2, "interface": faces, "lat": LAT},
    )
    assert total(data)[0] == pytest.approx(SPHERE)


def test_dates_as_text_in_files_with_no_suffix_and_terrain_in_every_one(tmp_path):
    values, terrain = moved(np.ones((12, 16))), np.random.default_rng(0).uniform(size=(1, 12, 16))
    dims = ("Time", "south_north", "west_east")
    for hour in range(24):
        stamp = np.array([f"2020-01-01_{hour:02}:00:00"], "S19")
        data = xr.Dataset(
            {"q": (dims, values[[hour]]), "h": (dims, terrain), "Times": ("Time", stamp)}
        )
        data.to_netcdf(tmp_path / f"out_{5 * hour % 24}", engine="scipy")
    value, reading = total(tmp_path, dx=2)
    assert value == pytest.approx(4) and "24 times: q on" in reading and "snapshots: h" in reading


def test_a_mesh_with_a_variable_that_is_called_its_area():
    sizes = np.random.default_rng(0).uniform(1, 3, 50)
    mesh = xr.Dataset({"q": (("Time", "nCells"), moved(sizes)), "areaCell": ("nCells", sizes)})
    assert total(mesh)[0] == pytest.approx(1)


def test_a_velocity_is_an_axis_of_space_and_keeps_its_name():
    x, v = centres(16)[:, None], np.linspace(-6, 6, 40)
    f = (1 + np.cos(x - v * TIMES[:, None, None]) / 2) * np.exp(-((v - 0.5) ** 2) / 2)
    data = xr.DataArray(f, {"t": TIMES, "x": x.ravel(), "v": v}, name="f")
    assert total(data, "v*f")[0] == pytest.approx((2 * np.pi) ** 1.5 / 2, rel=1e-5)


def test_ghost_cells_count_once():
    u = heat(0)
    value, _ = total(np.pad(u, [(0, 0), (1, 1), (1, 1)], "wrap"), "u", field=True, dx=(1, 1))
    assert value == pytest.approx(u[0].sum())


def plane(values, x, y, names="u", **more):
    variables = {name: (("t", "y", "x"), one) for name, one in zip(names, values, strict=True)}
    return xr.Dataset(variables | more, {"t": TIMES, "x": x, "y": y})


def test_samples_on_the_walls_have_half_a_cell():
    x = np.linspace(0, np.pi, 17)
    u = heat(0, insulated, x)
    value, reading = total(plane([u], x, x), "u")
    assert value == pytest.approx(np.trapezoid(np.trapezoid(u[0], x), x))
    assert "x has walls, with the end samples on them" in reading


def test_a_stretched_grid():
    x, y = np.pi * (1 - np.cos(np.linspace(0, np.pi, 96))) / 2, centres(24, np.pi)
    result = ngcg.discover(plane([heat(0, insulated, x, y)], x, y), effort="quick")
    assert "u" in listed(result) and "stretched" in result.reading[1]
    check = ngcg.verify(plane([heat(0, insulated, x, y)], x, y), "u^2", rate="-0.1*(u_x^2 + u_y^2)")
    assert check.balance_laws


def test_a_staggered_variable_is_brought_to_the_centres():
    x = centres(64)
    u, v = wave(0, periodic, x)[:, 0], wave(0, periodic, x - np.pi / 64, x)[:, 1]
    data = plane([u], x, x, v=(("t", "y", "x_u"), v)).assign_coords(x_u=x - np.pi / 64)
    product = ngcg.verify(data, "u*v_x")
    true = ngcg.verify(plane(wave(0, periodic, x).swapaxes(0, 1), x, x, "uv"), "u*v_x")
    values = [next(iter(one.held_out.inputs.values()))[0] for one in (product, true)]
    assert values[0] == pytest.approx(values[1], rel=0.02) and "centres: v" in str(product.reading)


def test_a_field_with_no_time_may_weight_a_density():
    x = centres(16)
    depth = np.random.default_rng(0).uniform(1, 3, (16, 16))
    data = plane([moved(depth)], x, x, ["salt (psu)"], depth=(("y", "x"), depth))
    result = ngcg.discover(data, effort="quick")
    assert listed(result) == ["depth*salt"] and result.symbols["salt"] == "salt (psu)"


def test_derivatives_on_the_globe_are_in_metres():
    lat, lon = np.arange(-89, 90, 2.0), np.arange(0, 360, 10.0)
    north, east = np.meshgrid(np.radians(lat), np.radians(lon), indexing="ij")
    decay = np.exp(-TIMES)[:, None, None]
    data = on_globe(
        decay * np.cos(north) * np.cos(east) + decay**3 * (3 * np.sin(north) ** 2 - 1), lat, lon
    )
    rate = f"-{6.371e6**2}*(q_x^2 + q_y^2)"
    assert ngcg.verify(data, "q^2", rate=rate).balance_laws[0].drift < 2e-3
    assert ngcg.verify(data.where(data.q[0] != data.q[0, 40, 3]), "q^2", rate=rate).balance_laws


def test_arrays_of_one_shape_are_components_with_their_times_and_coordinates(tmp_path):
    x, y = centres(24), centres(16)
    u, v = wave(0, periodic, x, y).swapaxes(0, 1)
    np.savez(tmp_path / "a.npz", u=u.mT, v=v.mT, t=2 * TIMES, x=x, y=y)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name, values in {"a": x, "b": y, "sim_time": 2 * TIMES}.items():
            file.create_dataset(f"scales/{name}", data=values).make_scale()
        for name, values in {"u": u.mT, "v": v.mT}.items():
            node = file.create_dataset(f"tasks/{name}", data=values)
            for place, label, scale in ((1, "x", "a"), (2, "y", "b")):
                node.dims[place].label = label
                node.dims[place].attach_scale(file[f"scales/{scale}"])
    for name in ("a.npz", "a.h5"):
        _, reading = total(tmp_path / name, "v^2 + u_x^2 + u_y^2", field=True, dims=2)
        assert "u, v on 24 × 16 points" in reading
        assert ngcg.verify(tmp_path / name, "u^2", rate="2*u*v", field=True, dims=2).balance_laws


def test_a_few_columns_or_the_table_reader_make_a_table(tmp_path):
    GLOBE.isel(lat=3, lon=slice(3)).to_netcdf(tmp_path / "few.nc")
    GLOBE.isel(lat=3).to_netcdf(tmp_path / "line.nc")
    xr.Dataset({"q": (("time", "i"), GLOBE.q[:, 0].values)}).to_netcdf(tmp_path / "chain.nc")
    assert not ngcg.verify(tmp_path / "chain.nc", "q_1").is_field
    assert not ngcg.verify(tmp_path / "few.nc", "q_1").is_field
    assert not ngcg.verify(tmp_path / "line.nc", "q_1", reader="netcdf").is_field
    assert ngcg.verify(tmp_path / "line.nc", "q").is_field


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (GLOBE.isel(lat=[0, 2, 1, *range(3, 12)]), "'lat' is not in order"),
        (GLOBE.isel(time=[*range(20), 3]), "go backwards"),
        ([GLOBE, GLOBE.assign_coords(lon=LON + 1)], "different grids"),
        ([GLOBE, GLOBE.rename(q="r").isel(time=slice(20))], "not saved at the same times"),
        (GLOBE.assign(q_x=GLOBE.q), "both a field and a derivative"),
        (GLOBE * 0 + 1, "never changes"),
    ],
)
def test_what_would_be_misread_is_refused(data, cause):
    with pytest.raises(ngcg.InputError, match=cause):
        ngcg.discover(data)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, engine):
    GLOBE.to_netcdf(path := tmp_path / "a.nc", engine=engine, unlimited_dims=["time"])
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(ngcg.InputError, match="cut short"):
        ngcg.discover(path)
