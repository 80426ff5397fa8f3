import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import ecimg
from ecimg.formats.maps.reader import StoredMap
from ecimg.report import picture, raster, section
from tools.map_rig import drawn_pipe, hole, pipe_writer


def count(pixels, colour):
    return (pixels == colour).all(axis=-1).sum()


def test_one_voxel_and_a_short_gap_stay_visible_on_20_m_of_pipe(tmp_path):
    path = drawn_pipe(tmp_path / "map", 20_000, [hole(7000.25, 181.5, 0.5)], range(900, 924))
    picture.save_layers(ecimg.open_map(path), tmp_path / "map.png")
    left, top, width, height = picture._panels(StoredMap(path))[0].box
    strip = np.array(Image.open(tmp_path / "map.png"))[top : top + height, left : left + width]
    rows, columns = np.nonzero((abs(strip - np.array(raster.STOPS[-1])) < 5).all(axis=-1))
    assert len(rows) >= 9
    assert columns.mean() / width == pytest.approx(7000 / 20_000, abs=0.005)
    assert 1 - rows.mean() / height == pytest.approx(181.5 / 360, abs=0.02)
    assert count(strip, raster.HATCH[0]) > height


def test_each_layer_is_drawn_in_true_proportions_with_the_indications_that_reach_it(tmp_path):
    stored = StoredMap(drawn_pipe(tmp_path / "map", 100, [hole(20, 90, 0.5), hole(60, 1, 1.5)]))
    panels = picture._panels(stored)
    assert [sorted(number for number, _ in panel.found) for panel in panels] == [
        [1, 2],
        [2],
        [2],
        [],
    ]
    for panel in panels:
        assert panel.box[2] / panel.box[3] == pytest.approx(124 / (np.pi * 21), rel=0.01)


def test_map_with_nothing_inspected_still_gets_a_picture(tmp_path):
    with pipe_writer(tmp_path / "map"):
        pass
    picture.save_layers(ecimg.open_map(tmp_path / "map"), tmp_path / "map.png")
    assert count(np.array(Image.open(tmp_path / "map.png")), raster.HATCH[0])


@pytest.mark.parametrize(("direction", "centre"), [(0, (8.25, 1.5)), (90, (10.25, 350.6))])
def test_cut_finds_a_void_2_mm_along_its_line_also_across_the_seam(tmp_path, direction, centre):
    stored = StoredMap(drawn_pipe(tmp_path / "map", 20, [hole(10.25, 1.5, 0.5)]))
    rows, columns = np.nonzero(section.cut(stored, centre, direction, 4).share[0] > 0.5)
    assert set(rows) == {3}  # the top of the picture
    assert (columns.mean() / section.SAMPLES * 2 - 1) * 4 == pytest.approx(2, abs=0.05)


def test_plot_has_a_panel_for_each_layer_in_the_maps_own_coordinates(tmp_path):
    figure = ecimg.open_map(drawn_pipe(tmp_path / "map", 40, [hole(10.25, 91.5)])).plot()
    figure.savefig(tmp_path / "plot.png")
    pyplot.close(figure)
    panels = figure.axes[:4]
    assert [len(axes.texts) for axes in panels] == [1, 1, 0, 0]
    assert panels[0].images[0].get_extent() == pytest.approx([-12, 52, 0, 360])
    assert np.argwhere(panels[0].images[0].get_array() > 0.5).tolist() == [[30, 44]]
