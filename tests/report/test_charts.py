"""Which readings a chart shows, and how."""

import numpy as np
import pytest

from ecimg import Frame
from ecimg.formats.maps.reader import StoredMap
from ecimg.report.charts import Charts, Track
from ecimg.report.painter import ticks
from ecimg.report.picture import Scale
from ecimg.report.readings import Readings
from tools.map_rig import pipe_writer

SPAN = 0, 40


def test_fit_chooses_the_sensor_and_the_scale_however_large_the_wobble(tmp_path):
    places = np.column_stack([np.arange(0, 41, 4) * 1e-3, np.zeros(11)])
    defect = np.zeros((11, 4, 10), complex)
    defect[5, :, 3] = 100e-9
    with pipe_writer(tmp_path / "map") as writer:
        for place, signal in zip(places, defect, strict=True):
            writer.add_frame(Frame(tuple(place), signal + 1e-5 * np.arange(10)))
        writer.add_fit(places, defect, 0.8 * defect)
    readings = Readings(StoredMap(tmp_path / "map"))
    place = readings.offsets[3] + (20, 0)
    track = Track.at(readings, readings.cleanest(SPAN, 0), place, 12, None)
    assert track.sensor == 3
    real, _ = Charts(readings, track, 0, SPAN, SPAN).strips()
    peaks = {mark.style: mark.points[:, 1].max() for mark in real.marks}
    expected = {"zero": 0, "raw": 30_100, "measured": 100, "fitted": 80, "residual": 20}
    assert peaks == pytest.approx(expected, rel=1e-4)
    assert (real.y.title, real.y.span[1]) == ("real (nT)", pytest.approx(165))


@pytest.mark.parametrize("span", [(-4.9, 4.9), (-3300, 3300), (1.09, 0), (101, 109), (-0.09, 0.09)])
def test_shortest_axis_has_two_labels_or_more_each_at_its_place(span):
    labelled = list(ticks(Scale("", span), most=1))
    assert 2 <= len(labelled) <= 5
    for share, label in labelled:
        assert float(label.replace("−", "-")) == pytest.approx(np.interp(share, (0, 1), span))
