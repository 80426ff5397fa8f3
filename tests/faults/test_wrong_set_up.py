"""A probe that does not sit, or a part that is not, as the profile says."""

from pathlib import Path

import pytest

import ecimg

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("name", "profile", "loss", "lift_off"),
    [("plate", "plate-8x8", 50, 0.5), ("coil", HERE / "lift-off-coil.toml", 13.4, 0.39)],
)
def test_a_hole_under_a_lifted_probe_is_sized_and_the_lift_off_is_told(
    tmp_path, name, profile, loss, lift_off
):
    result = ecimg.replay(HERE / f"lift-off-{name}.csv", tmp_path / "map.zarr", profile=profile)
    (found,) = result.indications
    assert found.reliable
    assert found.wall_percent == pytest.approx(loss, abs=2)
    assert result.report()["set_up"]["lift_off_mm"] == pytest.approx([lift_off] * 2, abs=0.08)


def test_a_wall_that_is_thicker_than_the_profiles_gives_a_warning_and_no_reliable_depth(
    scans, tmp_path
):
    thin = tmp_path / "thin.toml"
    text = ecimg.load_profile("bobbin-10").text
    thin.write_text(text.replace("thickness_mm = 2", "thickness_mm = 1.5"), encoding="utf-8")
    result = ecimg.replay(scans / "pipe-single.csv", tmp_path / "map.zarr", profile=thin)
    assert result.report()["verdict"] != "accept"
    assert "wall thickness" in " ".join(result.report()["warnings"])
    assert [each.reliable for each in result.indications] == [False]
