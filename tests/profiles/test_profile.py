import pytest

import ecimg
from ecimg.profiles.profile import built_in_profiles, parse_profile

# As the first release stored it. Never edit this: it stands for every user's file.
FORMAT_1 = """
format = 1
name = "mine"
model = "pipe"
frequencies_hz = [1000, 4000]
noise_t = 5e-9
[pipe]
inner_radius_mm = 10.5
voxel_z_mm = 0.5
voxel_angle_deg = 3
voxel_depth_mm = 0.5
band_mm = [4, 8]
layers = [{thickness_mm = 2, conductivity_ms_per_m = 37.74, relative_permeability = 1}]
coils = [{z_mm = 9, radii_mm = [7, 9], length_mm = 4, turns = 20, current_a = 1}]
sensors = [{z_mm = 0, radius_mm = 8.5, angles_deg = [0, 120, 240], axis = [0, 1, 0]}]
"""


def test_a_profile_of_format_1_opens_and_images_only_its_band():
    model = parse_profile(FORMAT_1, "mine.toml").model
    imaged = model.sensitivity().any(axis=(0, 1, 2, 3))
    assert model.sensors == 3
    assert imaged.tolist() == [True] * 8 + [False] * 16 + [True] * 8


@pytest.mark.parametrize("name", built_in_profiles())
def test_a_built_in_profile_bears_its_files_name(name):
    assert ecimg.load_profile(name).name == name


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("bobbin-10", "format = 1", "format = 2", "reads format 1"),
        ("bobbin-10", "thickness_mm", "thickness_m", r"line 23: .*thickness_m: unknown key"),
        ("bobbin-10", "37.74", "37.74e6", "conductivity_ms_per_m: .*less than"),
        ("bobbin-10", "37.74", "37,74", "not valid TOML.*with a point"),
        ("bobbin-10", "37.74", "nan", "finite"),
        ("bobbin-10", "radius_mm = 8.5", "radius_mm = 11", "does not fit in a bore"),
        ("bobbin-10", "voxel_depth_mm = 0.5", "voxel_depth_mm = 0.3", "do not fill the wall"),
        ("bobbin-10", "[0, 1, 0]", "[0, 0, 0]", "axis cannot be"),
        ("bobbin-10", "2000, 4000", "2000, 2000", "a frequency twice"),
        ("bobbin-10", 'model = "pipe"', 'model = "tube"', "Known: pipe, plate"),
        ("plate-8x8", "noise_t", "noise_ohm", "as noise_t alone"),
        ("plate-8x8", "band_mm = 19.6", "band_mm = 40", "cannot pass half"),
        ("coil-team15", "senses = true", "", "either field sensors, or coils"),
        ("coil-team15", "current_a = 1", "current_a = 0", "no coil carries a current"),
    ],
)
def test_a_wrong_profile_is_refused_with_its_cause(name, old, new, message):
    with pytest.raises(ecimg.InputError, match=message):
        parse_profile(ecimg.load_profile(name).text.replace(old, new), "mine.toml")
