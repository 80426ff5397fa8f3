"""The descriptions of pictures, and the files that are drawn from them."""

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import ecimg
from ecimg.findings.acceptance import USUAL
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import section, sheet, styles
from ecimg.report.entries import entries
from tools.map_rig import drawn_pipe, hole, pipe_writer


def panels(path):
    stored = StoredMap(path)
    return sheet.panels(stored, entries(stored), USUAL)


def test_one_voxel_and_a_short_gap_stay_visible_on_20_m_of_pipe(tmp_path):
    path = drawn_pipe(tmp_path / "map", 20_000, [hole(7000.25, 181.5, 0.5)], range(900, 924))
    values = panels(path)[0].picture.raster.values
    ((row, column),) = np.argwhere(values > 0.5)
    assert column / values.shape[1] == pytest.approx(7000 / 20_000, abs=0.005)
    assert 1 - row / len(values) == pytest.approx(181.5 / 360, abs=0.02)
    assert np.isnan(values[:, round(912 / 20_000 * values.shape[1] - 0.5)]).all()

    sheet.save_layers(StoredMap(path), tmp_path / "map.png")
    pixels = np.array(Image.open(tmp_path / "map.png"))
    hatched = (pixels == styles.HATCH[0]).all(axis=-1).sum(axis=0)
    assert hatched.max() > sheet.STRIP_HEIGHT * sheet.SCALE / 2


def test_each_layer_is_drawn_in_true_proportions_with_the_indications_that_reach_it(tmp_path):
    layers = panels(drawn_pipe(tmp_path / "map", 100, [hole(20, 90, 0.5), hole(60, 1, 1.5)]))
    labels = [sorted(mark.label for mark in panel.picture.marks) for panel in layers]
    assert labels == [["1", "2"], ["2"], ["2"], []]
    for panel in layers:
        assert panel.box[2] / panel.box[3] == pytest.approx(124 / (np.pi * 21), rel=0.01)


def test_map_with_nothing_inspected_still_gets_a_picture(tmp_path):
    with pipe_writer(tmp_path / "map"):
        pass
    sheet.save_layers(StoredMap(tmp_path / "map"), tmp_path / "map.png")
    assert np.array(Image.open(tmp_path / "map.png")).min() < 100


@pytest.mark.parametrize(("direction", "centre"), [(0, (8.25, 1.5)), (90, (10.25, 350.6))])
def test_section_finds_a_void_2_mm_along_its_line_also_across_the_seam(tmp_path, direction, centre):
    stored = StoredMap(drawn_pipe(tmp_path / "map", 20, [hole(10.25, 1.5, 0.5)]))
    picture = section.section(stored, section.Line(*centre, direction, 4), "void", [], USUAL)
    rows, columns = np.nonzero(picture.raster.values > 0.5)
    assert set(rows) == {0}
    assert (columns.mean() / section.SAMPLES * 2 - 1) * 4 == pytest.approx(2, abs=0.05)


def test_section_of_what_is_yet_to_be_sized_does_not_look_like_sound_metal(tmp_path):
    stored = StoredMap(drawn_pipe(tmp_path / "map", 20, [hole(10.25, 1.5, 0.5, pending=True)]))
    picture = section.section(stored, section.Line(10, 1.5, 0, 4), "void", entries(stored), USUAL)
    (mark,) = picture.marks
    assert styles.STYLES[mark.style].fill
    assert set(mark.points[:, 1]) == {0, 2}


def test_plot_has_a_panel_for_each_layer_in_the_maps_own_coordinates(tmp_path):
    figure = ecimg.open_map(drawn_pipe(tmp_path / "map", 40, [hole(10.25, 91.5)])).plot()
    figure.savefig(tmp_path / "plot.png")
    pyplot.close(figure)
    layers = figure.axes[:4]
    assert [bool(axes.images[1].get_array().any()) for axes in layers] == [True, True, False, False]
    assert layers[0].images[0].get_extent() == pytest.approx([-12, 52, 0, 360])
    assert np.argwhere(layers[0].images[0].get_array() > 0.5).tolist() == [[30, 44]]
