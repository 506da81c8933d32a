"""Three atoms that fly straight through the walls of a periodic box."""

import sys

import numpy as np
import pytest
from scipy.io import netcdf_file

from ngcg.errors import InputError
from ngcg.tables.options import ReadOptions
from ngcg_plugins.readers.tables.loading import read

RNG = np.random.default_rng(0)
IDS, MASSES, TIMES = [2, 5, 11], np.array([1.0, 16.0, 4.0]), np.arange(20) * 0.5
UPRIGHT, TILTED = np.diag([4.0, 5.0, 6.0]), np.array([[4.0, 0, 0], [-1, 5, 0], [0.5, 1.5, 6]])
ORIGIN = np.array([-1.0, 2.0, 0.5])
SPEEDS = RNG.uniform(-1, 1, (3, 3))
PLACES = ORIGIN + RNG.uniform(1, 2, (3, 3)) + [0, 1, 1] + SPEEDS * TIMES[:, None, None]
TRUTH = np.concatenate(np.broadcast_arrays(PLACES, SPEEDS), 2).reshape(len(TIMES), -1)


def wrapped(box):
    """Each way that LAMMPS writes a position: (frame, atom, axis)."""
    images, scaled = np.divmod((PLACES - ORIGIN) @ np.linalg.inv(box), 1)
    return {
        "x y z": ORIGIN + scaled @ box,
        "xs ys zs": scaled,
        "xu yu zu": PLACES,
        "xsu ysu zsu": scaled + images,
        "x y z ix iy iz": np.dstack([ORIGIN + scaled @ box, images]),
        "xs ys zs ix iy iz": np.dstack([scaled, images]),
        "xu yu z": np.dstack([PLACES[..., :2], (ORIGIN + scaled @ box)[..., 2]]),
        "xu yu zs iz": np.dstack([PLACES[..., :2], scaled[..., 2], images[..., 2]]),
    }


def line(*cells):
    return " ".join(str(cell) for part in cells for cell in np.ravel(part)) + "\n"


BOUNDS = {
    "upright": (UPRIGHT, "pp pp pp\n-1 3\n2 7\n0.5 6.5\n"),
    "tilted": (TILTED, "xy xz yz pp pp pp\n-2 3.5 -1\n2 8.5 0.5\n0.5 6.5 1.5\n"),
    "general": (TILTED, "abc origin pp pp pp\n" + "".join(map(line, TILTED, ORIGIN))),
}


def dump(style="x y z", bounds="upright", masses=MASSES):
    box, walls = BOUNDS[bounds]
    text = "ITEM: UNITS\nlj\n"
    for step, places in enumerate(wrapped(box)[style]):
        text += f"ITEM: TIME\n{TIMES[step]}\nITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n3\n"
        text += f"ITEM: BOX BOUNDS {walls}ITEM: ATOMS element vx vy vz {style} id mass fx\n"
        for n in np.roll(range(3), step):
            text += line(["H", "O", "He"][n], SPEEDS[n], places[n], IDS[n], masses[n], 0)
    return text


def xyz(comment, extra):
    return "".join(
        f"3\n{comment.format(time)}\n"
        + "".join(line(["H", "O", "He"][n], places[n], *extra(n)) for n in range(3))
        for time, places in zip(
            TIMES, wrapped(TILTED)["x y z"] if "Lattice" in comment else PLACES, strict=True
        )
    )


def load(folder, text, name="file", **options):
    (folder / name).write_text(text)
    return read([folder / name], ReadOptions(**options))


@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize("style", wrapped(UPRIGHT))
def test_a_dump_keeps_identity_and_masses_and_is_unwrapped(tmp_path, style, bounds):
    dataset = load(tmp_path, dump(style, bounds))
    data, particles = dataset.trajectories, dataset.particles
    assert data.names[:7] == ("x2", "y2", "z2", "vx2", "vy2", "vz2", "x5")
    np.testing.assert_allclose(data.states, TRUTH, atol=1e-12)
    assert (data.times.tolist(), data.params) == (TIMES.tolist(), {})
    assert (particles.velocities[2], particles.species) == (
        ("vx11", "vy11", "vz11"),
        ("H", "O", "He"),
    )
    assert particles.masses.tolist() == MASSES.tolist()
    assert np.array_equal(particles.box, BOUNDS[bounds][0])
    assert not dataset.warnings


def test_masses_that_differ_between_files_are_parameters(tmp_path):
    (tmp_path / "dump.1").write_text(dump())
    (tmp_path / "dump.2").write_text(dump(masses=[1.0, 18.0, 4.0]))
    dataset = read([tmp_path])
    assert {k: v.tolist() for k, v in dataset.trajectories.params.items()} == {"m5": [16, 18]}
    assert dataset.particles.masses is None
    assert read([tmp_path], ReadOptions(columns=("x2", "vx2"))).particles is None


def test_a_file_for_each_frame_is_one_trajectory(tmp_path):
    for step, frame in enumerate(dump("xu yu zu").split("ITEM: TIME\n")[1:]):
        (tmp_path / f"dump.{step}.lammpstrj").write_text("ITEM: TIME\n" + frame)
    assert np.array_equal(read([tmp_path]).trajectories.states, TRUTH)


LATTICE = f'Lattice="{line(TILTED).strip()}" Time={{}} Properties=species:S:1:pos:R:3'


@pytest.mark.parametrize(
    ("comment", "extra"),
    [
        (LATTICE + ":velo:R:3", lambda n: [SPEEDS[n]]),
        (LATTICE + ':forces:R:3:vel:R:3 pbc="T T T"', lambda n: [0, 0, 0, SPEEDS[n]]),
        (" i = 7, time = {}, E = -3.5", lambda n: [SPEEDS[n]]),
    ],
)
def test_xyz(tmp_path, comment, extra):
    data = load(tmp_path, xyz(comment, extra)).trajectories
    np.testing.assert_allclose(data.states, TRUTH, atol=1e-12)
    assert data.times.tolist() == TIMES.tolist()


def test_xyz_with_momenta_or_with_columns_that_are_no_velocities(tmp_path):
    text = xyz(LATTICE + ":masses:R:1:momenta:R:3", lambda n: [MASSES[n], MASSES[n] * SPEEDS[n]])
    dataset = load(tmp_path, text)
    assert dataset.particles.momenta[1] == ("px2", "py2", "pz2")
    assert dataset.particles.masses.tolist() == MASSES.tolist()
    assert dataset.trajectories.columns()["px2"][0] == 16 * SPEEDS[1, 0]
    forces = load(tmp_path, xyz("", lambda n: [np.cross(SPEEDS[n], [0, 0, 1])])).trajectories
    assert np.array_equal(forces.states, PLACES.reshape(len(TIMES), -1))


def test_a_table_that_is_called_xyz_is_a_table(tmp_path):
    text = "x y z\n" + "".join(map(line, RNG.normal(size=(20, 3))))
    assert load(tmp_path, text, "a.xyz").trajectories.names == ("x", "y", "z")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dump()[:-200], "middle of a frame"),
        (dump().replace(" 11 ", " 5 "), "an atom id twice"),
        (dump().replace("NUMBER OF ATOMS", "NUMBER OF ENTRIES"), "no dump of atoms"),
        (xyz("", lambda n: [])[:-70], "middle of a frame"),
        (xyz("", lambda n: []).replace("He", "Ne", 1), "no ids to follow them by"),
        ("2000\n\n" + "H 0 0 0\n" * 2000, "2,000 atoms, has 6,000 columns, and the limit is 5,000"),
    ],
    ids=range(6),
)
def test_bad_frames_get_their_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_an_amber_trajectory(tmp_path):
    with netcdf_file(path := tmp_path / "a.nc", "w") as file:
        for axis, size in {"frame": None, "atom": 3, "spatial": 3}.items():
            file.createDimension(axis, size)
        arrays = {"coordinates": wrapped(UPRIGHT)["x y z"], "velocities": SPEEDS + 0 * PLACES}
        for name, values in arrays.items():
            file.createVariable(name, "d", ("frame", "atom", "spatial"))[:] = values
        for name, values in {"cell_lengths": [4, 5, 6], "cell_angles": [90] * 3}.items():
            file.createVariable(name, "d", ("frame", "spatial"))[:] = [values] * len(TIMES)
    np.testing.assert_allclose(read([path]).trajectories.states, TRUTH, atol=1e-12)


@pytest.mark.parametrize("name", ["md@1.traj", "XDATCAR", "movie.pdb", "movie.xsf", "run.md"])
def test_ase_reads_further_formats_or_is_asked_for(tmp_path, monkeypatch, name):
    import ase.io

    frames = [
        ase.Atoms("HOHe", places, velocities=SPEEDS, cell=UPRIGHT, pbc=True)
        for places in wrapped(UPRIGHT)["x y z"]
    ]
    ase.io.write(tmp_path / name, frames)
    dataset = read([tmp_path])
    places = [
        dataset.trajectories.columns()[s] for atom in dataset.particles.positions for s in atom
    ]
    moved = np.transpose(places).reshape(PLACES.shape)
    np.testing.assert_allclose(moved - moved[0], PLACES - PLACES[0], atol=2e-3)  # PDB's digits
    assert dataset.particles.masses.round().tolist() == MASSES.tolist()
    monkeypatch.setitem(sys.modules, "ase.io", None)
    with pytest.raises(InputError, match=r"pip install 'ngcg\[ase\]'"):
        read([tmp_path])


@pytest.mark.parametrize(
    ("absent", "names"), [("z", "x y vx vy vz"), ("y", "x z vx vy vz"), ("vx", "x y z vy vz")]
)
def test_a_dump_that_lacks_an_axis_keeps_the_others(tmp_path, absent, names):
    dataset = load(tmp_path, dump().replace(f" {absent} ", " q "))
    every = [f"{name}{id}" for id in IDS for name in ("x", "y", "z", "vx", "vy", "vz")]
    kept = [f"{name}{id}" for id in IDS for name in names.split()]
    assert dataset.trajectories.names == tuple(kept)
    np.testing.assert_allclose(dataset.trajectories.states, TRUTH[:, [*map(every.index, kept)]])
    assert dataset.particles is None  # positions and velocities do not pair up


@pytest.mark.parametrize(
    ("comment", "step"),
    [("step={n} T={heat}", 1), ("t={t} T={heat}", 0.5), ("t={heat} i={n}", 1), ("T={heat}", 1),
     ("T={t}", 0.5), ("frame {n}, time {t}", 0.5)],
)  # fmt: skip
def test_the_clock_in_an_xyz_comment_is_a_number_that_runs(tmp_path, comment, step):
    text = "".join(
        f"1\n{comment.format(n=n, t=n / 2, heat=300 + np.sin(2 * n))}\n" + line("H", places[0])
        for n, places in enumerate(PLACES)
    )
    data = load(tmp_path, text).trajectories
    assert np.array_equal(data.states, PLACES[:, 0])
    assert np.array_equal(data.times, step * np.arange(len(TIMES)))


def test_unwrapped_coordinates_in_netcdf(tmp_path):
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        for axis, size in zip(("frame", "atom", "spatial"), PLACES.shape, strict=True):
            file.createDimension(axis, size)
        for key, values in (("unwrapped_coordinates", PLACES), ("velocities", SPEEDS)):
            file.createVariable(key, "f8", ("frame", "atom", "spatial"))[:] = values
    assert np.array_equal(read([tmp_path / "a.nc"]).trajectories.states, TRUTH)
