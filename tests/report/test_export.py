"""`ecimg export`. meshio is the independent reader of VTK."""

import json
from dataclasses import replace

import meshio
import numpy as np
import pytest

import ecimg
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.maps.writer import MapWriter
from ecimg.formats.recordings.writer import RecordingWriter, begin
from ecimg.report.vtk import write_vtk
from tools.map_rig import drawn_pipe, drill, hole, pipe_writer, pull


def read(path):
    """Each cell's corners and volume, and the values of the cells."""
    mesh = meshio.read(path)
    corners = mesh.points[mesh.cells_dict["hexahedron"]].astype(float)
    # Exact for a prism, and positive if the corners are in VTK's order.
    base = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1]) / 2
    volumes = (base * (corners[:, 4] - corners[:, 0])).sum(axis=1)
    return corners, volumes, {name: data[0].ravel() for name, data in mesh.cell_data.items()}


def test_20_m_of_pipe_is_a_small_file_of_a_round_tube(cli, tmp_path):
    drawn_pipe(tmp_path / "map.zarr", 20_000, [hole(7000.25, 91.5, 0.5)], range(900, 940))
    cli("export", "map.zarr", "--out", "pipe.vtk")
    assert (tmp_path / "pipe.vtk").stat().st_size < 200_000
    corners, volumes, values = read(tmp_path / "pipe.vtk")
    ring = np.pi * (12.5**2 - 10.5**2)
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(ring * 20_024, rel=1e-3)
    assert volumes[values["coverage"] == 0].sum() == pytest.approx(ring * 20, rel=1e-3)
    assert np.array_equal(values["logit"] > 0, values["void"] == 1)
    assert values["wall_loss_mm"][values["wall_loss_deviation_mm"] > 0].tolist() == [0.5] * 4
    ((x, y, z),) = corners[values["void"] == 1].mean(axis=1)
    assert (np.hypot(x, y), np.degrees(np.arctan2(y, x)), z) == pytest.approx(
        (10.75, 91.5, 7000.25), abs=0.01
    )


def test_void_20_km_along_keeps_its_length(tmp_path):
    with pipe_writer(tmp_path / "map") as writer:
        pull(writer, [20_000_000])
        drill(writer, hole(20_000_000.25, 1.5))
    write_vtk(StoredMap(tmp_path / "map"), tmp_path / "pipe.vtk")
    corners, volumes, values = read(tmp_path / "pipe.vtk")
    assert np.ptp(corners[values["void"] == 1][..., 2]) == pytest.approx(0.5)
    assert volumes.min() > 0


def test_vtk_carries_the_doubts_and_has_one_scalars_since_its_plain_reader_takes_no_more(tmp_path):
    doubt = ecimg.Doubt("frozen", "Frozen.", {"z_mm": (2, 4)}).as_dict()
    write_vtk(StoredMap(drawn_pipe(tmp_path / "map", 4, doubts=[doubt])), tmp_path / "pipe.vtk")
    content = (tmp_path / "pipe.vtk").read_bytes()
    assert content.count(b"\nSCALARS ") == 1
    lines = content.split(b"\n")
    assert b"Warnings: 1." in lines[1]
    assert json.loads(lines[6])["doubts"] == [doubt]


def test_depth_runs_inwards_under_a_probe_outside_the_pipe(tmp_path):
    stored = StoredMap(drawn_pipe(tmp_path / "map", 4, [hole(2.25, 1.5, 0.5)]))
    stored.surface = replace(stored.surface, v=replace(stored.surface.v, inward=True))
    write_vtk(stored, tmp_path / "pipe.vtk")
    corners, volumes, values = read(tmp_path / "pipe.vtk")
    assert volumes.min() > 0
    assert corners[values["void"] == 1][..., 0].mean() == pytest.approx(10.25, abs=0.02)


def test_plate_lies_below_z_0(tmp_path):
    logit = np.full((4, 5, 6), np.nan)
    logit[1, 3, 0] = 2
    region = ecimg.Region(range(-4, 2), range(10, 15))
    with MapWriter(tmp_path / "map", ecimg.load_profile("plate-8x8"), {}) as writer:
        writer.cover(region, np.ones((5, 6), bool))
        writer.write_logit(ecimg.Patch(region, logit))
    write_vtk(StoredMap(tmp_path / "map"), tmp_path / "plate.vtk")
    corners, volumes, values = read(tmp_path / "plate.vtk")
    assert volumes.sum() == pytest.approx(3 * 2.5 * 2)
    assert corners[values["logit"] > 0].mean(axis=1).tolist() == [[-1.75, 6.75, -0.75]]


def test_recording_as_csv_reads_back_as_the_same_raw_frames(cli, tmp_path):
    profile = ecimg.load_profile("bobbin-10")
    readings = np.random.default_rng(0).normal(0, 1e-4, (3, 4, 10, 2)).view(complex)[..., 0]
    frames = [ecimg.Frame((-k / 500, 0.0), values, k / 10) for k, values in enumerate(readings)]
    begin(tmp_path / "scan.ecrec", profile, {"pull_speed": 0.5}, nulled=False, scan=7)
    with RecordingWriter(tmp_path / "scan.ecrec") as writer:
        writer.add(enumerate(frames))
        writer.end("end of scan")
    assert "pull speed" in cli("export", "scan.ecrec", "--out", "scan.csv.gz").stderr
    scan = ecimg.read_scan(tmp_path / "scan.csv.gz", profile)
    assert not scan.nulled
    for back, frame in zip(scan.frames(), frames, strict=True):
        assert (*back.position, back.time) == pytest.approx((*frame.position, frame.time))
        np.testing.assert_allclose(back.readings, frame.readings, rtol=1e-6)


@pytest.mark.parametrize(
    ("source", "out", "cause"),
    [
        ("map.zarr", "old.vtk", "--overwrite"),
        ("map.zarr", "new.csv", "NAME.vtk"),
        ("old.vtk", "new.csv", "neither a map nor a recording"),
        (".", "new.vtk", "not an ecimg map"),
    ],
)
def test_bad_export_gets_one_message_and_writes_nothing(cli, tmp_path, source, out, cause):
    drawn_pipe(tmp_path / "map.zarr", 4)
    (tmp_path / "old.vtk").write_text("old")
    assert cause in cli("export", source, "--out", out, fails=True).stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["map.zarr", "old.vtk"]
    assert (tmp_path / "old.vtk").read_text() == "old"
