"""The plugins of the manual of commit d3577fd. Never edit this: it stands for users' code."""

import numpy as np

import ecimg


@ecimg.hookimpl
def ecimg_recovery_algorithms():
    return {"pursuit": pursuit}


def pursuit(problem: ecimg.Problem, *, least_gain: float = 0.005) -> ecimg.Recovery:
    phi = problem.phi.reshape(-1, problem.phi.shape[2])
    residual = problem.y.flatten()
    power, enough = (phi**2).sum(axis=0), least_gain * residual @ residual
    x = np.zeros(phi.shape[1])
    while (gain := (2 * residual @ phi - power) * (1 - x)).max() > enough:
        x[gain.argmax()] = 1
        residual -= phi[:, gain.argmax()]
    return ecimg.Recovery(probability=x)


@ecimg.hookimpl
def ecimg_fusion_strategies():
    return {"suspects": Suspects}


class Suspects:
    def __init__(self, imager: ecimg.Imager):
        self.imager = imager

    def add(self, measurement: ecimg.Measurement):
        return []

    def settle(self, stretch: ecimg.Stretch):
        region = stretch.region
        suspect = np.zeros((self.imager.surface.layers, *region.shape), bool)
        for measurement in stretch.measurements:
            shared = region & measurement.region
            logit = self.imager.alone(measurement).logit
            suspect[:, *shared.within(region)] |= logit[:, *shared.within(measurement.region)] > -5
        return [self.imager.together(stretch.measurements, region, suspect)]


@ecimg.hookimpl
def ecimg_probe_drivers():
    return {"npz": NpzProbe}


class NpzProbe:
    nulled = True  # The readings are already the change from sound metal.

    def __init__(self, source: str, profile: ecimg.Profile):
        try:
            with np.load(source) as file:
                self.z, self.readings = file["z_m"], file["readings_t"]
        except (OSError, KeyError, ValueError) as error:
            raise ecimg.InputError(f"Cannot read {source}: {error}") from None
        if self.readings.shape[1:] != (len(profile.frequencies_hz), profile.model.sensors):
            raise ecimg.InputError(f"{source} was not taken with {profile.name}.")
        self.closed = False

    def frames(self):
        for z, readings in zip(self.z, self.readings, strict=True):
            if self.closed:
                return
            yield ecimg.Frame(position=(float(z), 0.0), readings=readings)

    def close(self):
        self.closed = True


@ecimg.hookimpl
def ecimg_forward_models():
    return {"table": Table, "relay": Relay}


class Table:
    unit = "t"
    blind_spots = ("A tight crack that runs along the current.",)

    def __init__(self, section, frequencies_hz):
        if set(section) != {"file", "voxel_mm"}:
            raise ValueError("give file and voxel_mm, and nothing else")
        self.table = np.load(section["file"], mmap_mode="r")
        frequencies, self.sensors, layers, rows, columns = self.table.shape
        if frequencies != len(frequencies_hz):
            raise ValueError(f"{section['file']} holds {frequencies} frequencies")
        step = section["voxel_mm"] / 1000
        axes = ecimg.Axis("x", step), ecimg.Axis("y", step)
        self.surface = ecimg.Surface(*axes, thickness=layers * step, layers=layers)
        view = ecimg.Region(range(columns), range(rows))
        self.window = view.shifted(-(columns // 2), -(rows // 2))

    def sensitivity(self):
        return self.table

    def response(self, void, positions, fidelity="standard"):
        raise NotImplementedError("a table holds only the linear model")


class Relay:
    """A model with full responses that knows the released shapes and members, and no others."""

    def __init__(self, section, frequencies_hz):
        if set(section) != {"profile"}:
            raise ValueError("give profile, and nothing else")
        self._model = model = ecimg.load_profile(section["profile"]).model
        self.surface, self.window, self.sensors = model.surface, model.window, model.sensors
        self.unit, self.blind_spots = model.unit, model.blind_spots

    def sensitivity(self):
        return self._model.sensitivity()

    def response(self, void, positions, fidelity="standard"):
        assert void.kind in ("hole", "slot", "patch", "groove")
        assert fidelity in ("linear", "rough", "standard", "fine")
        outline = void.centre, void.length, void.width
        known = ecimg.Void(void.kind, *outline, void.start, void.end, void.direction)
        return self._model.response(known, positions, fidelity)
