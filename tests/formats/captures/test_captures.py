import json

import h5py
import nptdms
import numpy as np
import pytest
import scipy.io
import soundfile

import ecimg
from ecimg.contracts.doubts import keeping

RATE, SAMPLES = 100_000, 837
ARRAY = ecimg.load_profile("ct100-8x8")
FIELD = 1e-5 * np.random.default_rng(0).normal(size=(4, 64, 2)) @ [1, 1j]
PAIR = 'format = 1\nname = "pair"\nfrequencies_hz = [1000, 2000, 4000, 16000]\n'
PAIR += "[[sensors]]\ny_mm = [0, 4]\n[link]\n"
RATIOS = 0.5 * np.exp(1j * np.arange(8)).reshape(4, 2)


def waves(ratios, rng, samples=SAMPLES):
    """[channel, sample]: a reference and outputs, with hum, offsets and a clock that is off."""
    t = rng.random() + np.arange(samples) / RATE
    tones = 0.15 * np.exp(2j * np.pi * 1.0001 * np.outer(ARRAY.frequencies_hz, t))
    volts = (np.vstack([np.ones(4), ratios.T]) @ tones).real
    phases, offsets = rng.uniform(-1, 1, (2, len(volts), 1))
    volts += 0.05 * np.cos(2 * np.pi * 50.1 * t + 3 * phases) + 0.1 * offsets
    return volts + rng.normal(0, 1e-5, volts.shape)


def steps(field, seed=0):
    """The structs of one frame of the array, laid out as its documents say."""
    rng, structs = np.random.default_rng(seed), []
    for s in range(16):
        sensors = [8 * (s // 4 + 4 * (c // 2)) + s % 4 + 4 * (c % 2) for c in range(4)]
        gains = rng.choice([1.0, 10.0, 100.0], 4)
        volts = waves(field[:, sensors] / 1e-3 * gains, rng)
        struct = {"sensor": s + 1.0, "t": np.arange(SAMPLES) / RATE, "src": volts[0]}
        for c in range(4):
            struct |= {f"ch{c + 1}": volts[c + 1], f"ch{c + 1}_gain": gains[c]}
        structs.append(struct)
    return structs


def save_mat(path, structs, name="data", **options):
    cells = np.empty((1, len(structs)), object)
    cells[0] = structs
    scipy.io.savemat(path, {name: cells}, oned_as="column", **options)


def save_struct_array(path, structs):
    rows = [tuple(struct.values()) for struct in structs]
    scipy.io.savemat(path, {"data": np.array(rows, [(name, object) for name in structs[0]])})


def save_mat73(path, structs):
    with h5py.File(path, "w", userblock_size=512) as file:
        references = []
        for number, struct in enumerate(structs):
            group = file.create_group(f"#refs#/{number}")
            group.attrs["MATLAB_class"] = np.bytes_("struct")
            for name, value in struct.items():
                group[name] = np.atleast_2d(value)
                group[name].attrs["MATLAB_class"] = np.bytes_("double")
            references.append([group.ref])
        data = file.create_dataset("data", data=references, dtype=h5py.ref_dtype)
        data.attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_csv(path, structs):
    rows = np.hstack([np.broadcast_arrays(*struct.values()) for struct in structs]).T
    np.savetxt(path, rows, "%.9g", ",", header=",".join(structs[0]))


def save_tdms(path, structs):
    with nptdms.TdmsWriter(path) as file:
        for step in structs:
            channels = [
                nptdms.ChannelObject(
                    f"step {step['sensor']}",
                    name,
                    step[name],
                    {"wf_increment": 1 / RATE, "gain": float(step.get(f"{name}_gain", 1))},
                )
                for name in ("ch1", "ch2", "ch3", "ch4", "src")
            ]
            file.write_segment(channels)


SAVERS = {
    "v6.mat": save_mat,
    "v7.MAT": lambda path, structs: save_mat(path, structs, appendmat=False, do_compression=True),
    "renamed-and-reversed.mat": lambda path, structs: save_mat(path, structs[::-1], "frame3"),
    "struct-array.mat": save_struct_array,
    "v73.mat": save_mat73,
    "steps.csv": save_csv,
    "groups.tdms": save_tdms,
}


def read(path, profile=ARRAY):
    doubts = []
    with keeping(doubts.append):
        return list(ecimg.read_scan(path, profile).frames()), [doubt.kind for doubt in doubts]


@pytest.fixture
def pair(save):
    return lambda link="": ecimg.load_profile(save(PAIR + link, "pair.toml"))


@pytest.mark.parametrize("name", SAVERS)
def test_each_format_gives_the_field_at_each_sensor(name, tmp_path):
    SAVERS[name](tmp_path / name, steps(FIELD))
    (frame,), doubts = read(tmp_path / name)
    assert abs(frame.readings - FIELD).max() < 5e-8
    assert not doubts


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("share", [0, 0.5, 0.999])
def test_a_file_that_is_cut_off_is_refused(name, share, tmp_path):
    SAVERS[name](path := tmp_path / name, steps(FIELD))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ecimg.InputError, match=rf"{name}.*(cut off|empty)"):
        read(path)


def test_plate_depths_from_mat_files_gives_its_depths(scans, cli, tmp_path):
    (change,) = ecimg.read_scan(scans / "plate-depths.csv", ARRAY).frames()
    sound = ARRAY.model.sound(np.zeros((1, len(ARRAY.model.pose_terms))))[0]
    save_mat(tmp_path / "sound.mat", steps(sound, seed=1))
    save_mat73(tmp_path / "capture.mat", steps(sound + change.readings, seed=2))
    cli("replay", "capture.mat", "--null", "sound.mat", "--profile", "ct100-8x8", "--out", "m.zarr")
    found = ecimg.Inspection(tmp_path / "m.zarr").indications
    holes = json.loads((scans / "plate-depths.json").read_text())["defects"]
    assert len(found) == len(holes)
    for hole, indication in zip(holes, sorted(found, key=lambda each: each.to_mm), strict=True):
        assert indication.to_mm == pytest.approx(hole["to_mm"], abs=0.1)
        assert indication.place == pytest.approx({k: hole[k] for k in ("x_mm", "y_mm")}, abs=0.2)


def test_a_clipped_output_and_a_jump_in_time_are_left_out(tmp_path):
    structs = steps(FIELD)
    structs[1]["ch4"] = np.minimum(structs[1]["ch4"], np.percentile(structs[1]["ch4"], 70))
    structs[4]["t"][400:] += 3 / RATE
    save_mat(tmp_path / "a.mat", structs)
    (frame,), doubts = read(tmp_path / "a.mat")
    assert frame.saturated == (37,)
    assert np.flatnonzero(np.isnan(frame.readings[0])).tolist() == [8, 12, 37, 40, 44]
    assert doubts == ["overflow"]


def test_waveforms_noisier_than_the_profile_says_are_doubted(tmp_path):
    structs, rng = steps(FIELD), np.random.default_rng(0)
    for struct in structs:
        for name in ("ch1", "ch2", "ch3", "ch4"):
            struct[name] += rng.normal(0, 0.02, SAMPLES)
    save_mat(tmp_path / "a.mat", structs)
    assert read(tmp_path / "a.mat")[1] == ["noisy-waveforms"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"src": np.zeros(SAMPLES)}, "Step 3: There is no reference signal"),
        ({"t": np.arange(SAMPLES) / 125_000}, "Step 3: The sample rate is wrong"),
        ({"t": np.zeros(SAMPLES)}, "struct 3: Its times do not rise"),
        ({"ch2": np.zeros(5)}, "struct 3: ch2 has 5 samples"),
        ({"ch2": "text"}, "ch2 is not a column of real numbers"),
        ({"ch2_gain": 0.0}, "Step 3: Its gains"),
        ({"sensor": 4.0}, "lacks step 3"),
    ],
)
def test_a_bad_step_is_named_with_its_cause(change, cause, tmp_path):
    structs = steps(FIELD)
    structs[2] |= change
    save_mat(tmp_path / "a.mat", structs)
    with pytest.raises(ecimg.InputError, match=rf"a\.mat.*{cause}"):
        read(tmp_path / "a.mat")


def test_a_capture_that_was_stopped_early_is_refused(tmp_path):
    save_mat(tmp_path / "a.mat", steps(FIELD)[:9] + [np.zeros((0, 0))] * 7)
    with pytest.raises(ecimg.InputError, match=r"has 9 steps.*cut off"):
        read(tmp_path / "a.mat")


def test_a_capture_needs_a_profile_that_says_what_volts_stand_for(tmp_path):
    save_mat(tmp_path / "a.mat", steps(FIELD))
    with pytest.raises(ecimg.InputError, match="Give --profile"):
        ecimg.replay(tmp_path / "a.mat", tmp_path / "a.zarr")
    with pytest.raises(ecimg.InputError, match="scale_t"):
        read(tmp_path / "a.mat", ecimg.load_profile("plate-8x8"))


@pytest.mark.parametrize(
    ("head", "delimiter", "scales"),
    [
        ("t,src,ch1,ch2", ",", [1, 1, 1, 1]),
        ("Model,DS1054\nLength,837\n\nTime (ms),Ref (V),A (mV),B (V)", ",", [1e3, 1, 1e3, 1]),
        ("Time;Channel A;Channel B;Channel C\n(us);(mV);(V);(V)\n", ";", [1e6, 1e3, 1, 1]),
        ("x-axis,1,2,3\nsecond,Volt,Volt,Volt", ",", [1, 1, 1, 1]),
        ("***End_of_Header***\nX_Value\tai0\tai1\tai2\tComment", "\t", [1, 1, 1, 1]),
    ],
)
def test_csv_is_read_as_instruments_save_it(head, delimiter, scales, pair, save):
    rows = np.c_[np.arange(SAMPLES) / RATE - 0.004, waves(RATIOS, np.random.default_rng(0)).T]
    text = "".join(delimiter.join(f"{x:.6f}" for x in row) + "\r\n" for row in rows * scales)
    text = text.replace(".", ",") if delimiter == ";" else text
    (frame,), _ = read(save(f"{head}\n{text}"), pair())
    assert frame.readings == pytest.approx(RATIOS, abs=1e-4)


def test_numbered_channels_go_by_their_number_and_notes_are_ignored(pair, save):
    volts = waves(RATIOS, np.random.default_rng(0))
    rows = "".join(f"ok,{c},{k / RATE},{a},{b}\n" for k, (a, b, c) in enumerate(volts.T))
    (frame,), _ = read(save("note,ai2,time,ai0,ai1\n" + rows), pair())
    assert frame.readings == pytest.approx(RATIOS, abs=1e-4)


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_wav_takes_its_reference_and_gains_from_the_profile(subtype, pair, tmp_path):
    volts = waves(RATIOS * [1, 0.1], np.random.default_rng(0))
    soundfile.write(path := tmp_path / "a.wav", volts[[1, 2, 0]].T, RATE, subtype)
    (frame,), _ = read(path, pair("reference_channel = 2\ngains = [1, 0.1]"))
    assert frame.readings == pytest.approx(RATIOS, abs=1e-3)
    path.write_bytes(path.read_bytes()[:-999])
    with pytest.raises(ecimg.InputError, match="cut off"):
        read(path, pair())


def test_record_ms_cuts_a_long_record_into_timed_frames(pair, tmp_path):
    soundfile.write(tmp_path / "a.wav", waves(RATIOS, np.random.default_rng(0), 3500).T, RATE)
    frames, _ = read(tmp_path / "a.wav", pair("record_ms = 10"))
    assert [frame.time for frame in frames] == [0, 0.01, 0.02]


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "scan").mkdir()
    for number in 1, 2:
        save_mat(folder / f"at {number}.mat", steps(number * FIELD))
    return folder


def test_a_folder_with_positions_is_a_scan(folder):
    (folder / "Positions.csv").write_text("File;X (mm);Y (mm)\nat 2.mat;2,5;0\nat 1.mat;-10;4\n;;")
    frames, _ = read(folder)
    assert [frame.position for frame in frames] == [(0.0025, 0), (-0.01, 0.004)]
    assert abs(frames[0].readings - 2 * FIELD).max() < 5e-8


def test_steps_may_each_have_a_file(tmp_path):
    rows = ["file,x_mm,y_mm,step"]
    for step, struct in enumerate(steps(FIELD)):
        scipy.io.savemat(tmp_path / f"{step}.mat", struct)
        rows.append(f"{step}.mat,1,2,{step}")
    (tmp_path / "positions.csv").write_text("\n".join(rows + rows[1:]))
    frames, _ = read(tmp_path)
    assert [abs(frame.readings - FIELD).max() < 5e-8 for frame in frames] == [True, True]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("file,x_mm,y_mm\nat 3.mat,0,0", "line 2: there is no file 'at 3.mat'"),
        ("file,x_mm,y_mm\nat 1.mat,0,zero", "line 2: y_mm is 'zero'"),
        ("file,x_mm,y_mm\nat 1.mat,0", "line 2: 2 values"),
        ("file,x,y\nat 1.mat,0,0", "no column x_mm"),
        ("file,x_mm,y_mm\n", "lists no captures"),
    ],
)
def test_a_bad_list_of_positions_is_refused(text, cause, folder):
    (folder / "positions.csv").write_text(text)
    with pytest.raises(ecimg.InputError, match=cause):
        read(folder)
